"""The one place that keys, compiles, caches, batches and shards programs, for verbs and studies alike."""
