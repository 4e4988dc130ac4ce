"""The blocks that estimate or watch a model while a rig runs."""
