"""Speed, memory and plan quality. Run each as `python -m benchmarks.NAME`, on an idle machine."""
