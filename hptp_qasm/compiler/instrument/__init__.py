"""Signed Kraus operators as one physical instrument with a weight per branch."""
