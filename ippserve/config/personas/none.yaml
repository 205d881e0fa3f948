version: 1
description: No printer at all, only what the server itself provides.
attributes:
  charset-configured: utf-8
  charset-supported: [us-ascii, utf-8]
  natural-language-configured: en
  generated-natural-language-supported: en
  ipp-versions-supported: ["1.0", "1.1", "2.0"]
  compression-supported: [none, deflate, gzip]
  document-format-default: application/octet-stream
  document-format-supported: application/octet-stream
  pdl-override-supported: attempted
  preferred-attributes-supported: true
  printer-get-attributes-supported: document-format
  requesting-user-uri-supported: true
  client-info-supported: [client-name, client-patches, client-string-version, client-type, client-version]
  max-client-info-supported: 16

  job-cancel-after-default: 0
  job-cancel-after-supported: 0-2147483647
  job-hold-until-default: no-hold
  job-hold-until-supported: [no-hold, indefinite, day-time, evening, night, second-shift, third-shift, weekend]
  job-hold-until-time-supported: 0-2147483647
  job-priority-default: 50
  job-priority-supported: 100
  job-retain-until-default: none
  job-retain-until-supported: [none, indefinite, end-of-day, end-of-week, end-of-month]
  job-retain-until-interval-supported: 0-2147483647
  job-retain-until-time-supported: 0-2147483647
  job-ids-supported: true
  job-mandatory-attributes-supported: true
  which-jobs-supported:
    - completed
    - not-completed
    - all
    - aborted
    - canceled
    - pending
    - pending-held
    - processing
    - processing-stopped
    - proof-print
    - saved
  multiple-document-jobs-supported: true
  multiple-operation-time-out: 120
  multiple-operation-time-out-action: process-job

  identify-actions-default: display
  identify-actions-supported: [display]

  ippget-event-life: 60
  notify-pull-method-supported: ippget
  notify-attributes-supported: [job-name, job-uuid, job-media-sheets-completed, printer-state-message, queued-job-count]
  notify-events-default: job-completed
  notify-events-supported:
    - none
    - document-completed
    - document-config-changed
    - document-created
    - document-state-changed
    - job-completed
    - job-config-changed
    - job-created
    - job-progress
    - job-state-changed
    - job-stopped
    - printer-config-changed
    - printer-media-changed
    - printer-restarted
    - printer-shutdown
    - printer-state-changed
    - printer-stopped
  notify-max-events-supported: 100
  notify-lease-duration-default: 86400
  notify-lease-duration-supported: 0-67108863
