"""The live tests, grouped by the rules at the top of docs/seaweedfs.md."""
