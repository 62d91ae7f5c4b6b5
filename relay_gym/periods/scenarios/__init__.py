"""The channels of periods. A probe meets a new relay, or one of a pool."""
