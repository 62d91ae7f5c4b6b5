"""The one engine: what an action does, what it costs, and what the agent then sees."""
