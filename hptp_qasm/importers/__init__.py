"""Users' circuits as listings."""
