"""A checked plan in; assignments, yard orders and charges out."""
