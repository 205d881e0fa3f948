# Commit fc97f8c accepts this file. It never changes.
version: 1
description: Busy at first, then a jam
seed: 7
rules:
  - {operation: Print-Job, status: server-error-busy, message: Warming up, times: 1}
  - {operation: [Validate-Job, Create-Job], status: 503, headers: {Retry-After: 5}, attributes: {job-name: Rep*}}
  - {fault: toner-low, queue: office, level: 4}
  - {fault: media-jam, queue: office, operation: Get-Jobs}
  - {recover: media-jam, queue: office, operation: Get-Jobs, after: 1}
