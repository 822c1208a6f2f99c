"""How well the alerts tell incidents from ordinary behaviour."""
