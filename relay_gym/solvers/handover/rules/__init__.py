"""The simple handover rules. `table` lists them, and `policy` plays them."""
