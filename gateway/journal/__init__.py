"""The journal stores records and snapshots. What they mean is the state machine's business."""
