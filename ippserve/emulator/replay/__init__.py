"""Records a real printer's replies, and answers with them later. `docs/reference/replay.md` describes both."""
