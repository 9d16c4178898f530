"""What limits a work queue, how many AGVs it needs, and why its quay cranes wait."""
