"""What a run leaves behind: its result, in memory or in a run folder, and exports of it."""
