"""Reading users' SNR traces."""
