"""The printer attributes that an `Attr` line cannot set, and those that it can although IANA does not list them.

They belong to layers above this one, so tests keep the lists true.
"""

ALWAYS_LIVE = frozenset(
    {
        "printer-config-change-date-time",
        "printer-config-change-time",
        "printer-config-changes",
        "printer-current-time",
        "printer-id",
        "printer-impressions-completed",
        "printer-is-accepting-jobs",
        "printer-media-sheets-completed",
        "printer-message-date-time",
        "printer-message-time",
        "printer-resource-ids",
        "printer-service-type",
        "printer-state",
        "printer-state-change-date-time",
        "printer-state-change-time",
        "printer-state-message",
        "printer-state-reasons",
        "printer-up-time",
        "printer-uri-supported",
        "printer-xri-supported",
        "queued-job-count",
        "uri-authentication-supported",
        "uri-security-supported",
        "xri-authentication-supported",
        "xri-security-supported",
        "xri-uri-scheme-supported",
    }
)
"""The server works these out for each request."""

FROM_DIRECTIVES = {
    "job-k-octets-supported": "MaxDocumentSize",
    "reference-uri-schemes-supported": "FileDirectory",
    **{
        f"{kind.lower()}-privacy-{part.lower()}": f"{kind}Privacy{part}"
        for kind in ("Document", "Job", "Subscription")
        for part in ("Attributes", "Scope")
    },
}
"""Each follows from this directive of `system.conf`."""

FOR_LDAP = (
    "printer-aliases",
    "printer-current-operator",
    "printer-delivery-orientation-supported",
    "printer-output-features-supported",
    "printer-service-person",
    "printer-stacking-order-supported",
)
"""What the LDAP schema has and IPP lacks."""
