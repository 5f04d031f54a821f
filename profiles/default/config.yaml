# Loaded with every run, and it overrides --profile: keep executor, cores, jobs and resources out of it.

# A killed run resumes with the same command. The workflow holds a lock of its own, which ends with its process.
rerun-incomplete: true
nolock: true

# Redo a step only when its settings or the content of its inputs change: a redone round buys new labels.
rerun-triggers: [mtime, params, input]
max-checksum-file-size: 2GB

scheduler: greedy
quiet: [host, reason]
