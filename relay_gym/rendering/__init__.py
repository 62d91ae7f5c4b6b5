"""Pictures and text of a period."""
