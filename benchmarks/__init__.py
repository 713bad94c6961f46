"""Speed and memory, measured on simulated walks. See docs/performance.md."""
