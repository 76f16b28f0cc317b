"""What all models share. Internal: use the models and their results."""
