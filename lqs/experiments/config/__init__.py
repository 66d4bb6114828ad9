"""From overrides and plugins to components."""
