# Two workers must never poll one feed. Only this mode has leases and fences.
ownership:
  mode: exclusive
