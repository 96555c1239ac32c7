"""Runs a command, and then prints its peak memory in MB.

A child's peak starts at its parent's size, so this parent imports next to nothing.
"""

import os
import sys

_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_maxrss * (1e-6 if sys.platform == "darwin" else 1024e-6))
sys.exit(os.waitstatus_to_exitcode(status))
