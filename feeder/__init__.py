"""Gets wire bytes to boards: links, delivery, flow control, reconnecting, and a model board."""
