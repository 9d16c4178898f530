"""Work lists and terminals in, plans and charts out."""
