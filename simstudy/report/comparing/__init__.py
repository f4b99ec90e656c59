"""Our cells beside figures from elsewhere."""
