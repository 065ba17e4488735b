"""What a run starts from: its journal, checked against the study, and the user's own designs."""
