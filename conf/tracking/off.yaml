# Log nothing
enabled: false
