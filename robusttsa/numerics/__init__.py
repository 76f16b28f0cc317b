"""Loss functions, robust scale and scatter, and searches on arrays. Internal."""
