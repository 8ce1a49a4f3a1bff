"""Real SeaweedFS clusters in namespaces of their own, for test-seaweedfs and time-seaweedfs."""
