"""Files: finding the inputs, reading and unpacking them, and writing output that is never seen half done."""
