"""Speed and memory: python -m examples.benchmarks"""
