"""A move history in; what the service would have saved on that shift out."""
