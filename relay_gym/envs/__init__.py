"""The single and the vector environment."""
