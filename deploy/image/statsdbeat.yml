# The image's config. Mount your own over it, or pass -E flags.
# In a container, senders are on other addresses than the loopback.
statsdbeat.listen: ["udp://0.0.0.0:8125"]
