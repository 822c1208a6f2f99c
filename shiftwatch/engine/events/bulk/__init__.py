"""The compiled way from many rows of events to their JSON, which a test holds to the ordinary one's bytes."""
