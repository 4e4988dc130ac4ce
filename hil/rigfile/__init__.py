"""Text in, blocks out: reads a rig, checks it, finds its plug-ins and builds them."""
