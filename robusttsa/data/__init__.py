"""From what users pass to one sample on one time grid. Internal."""
