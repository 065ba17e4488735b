"""direct-ray behind the interfaces of other libraries."""
