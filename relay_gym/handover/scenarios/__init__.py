"""The channels of handover, by their keywords."""
