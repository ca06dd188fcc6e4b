"""Maps from other libraries' objects. A library is imported only when its object is given."""
