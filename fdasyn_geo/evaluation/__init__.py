"""How useful and how private synthetic trips are: one set (`evaluate`) or a setting (`audit`)."""
