"""Pictures of plans and tracks."""
