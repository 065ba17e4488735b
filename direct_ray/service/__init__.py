"""The dashboard and the HTTP API. Requests name studies from a catalogue, never paths or code."""
