"""Units, the split of water among them, and the state of a plant from step to step."""
