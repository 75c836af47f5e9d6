"""Pictures of an episode in one slot."""
