"""Every operation against every role."""

from ippserve import operations
from ippserve.ipp import Group, GroupTag
from tests.auth.accounts import AUTHENTICATION, login, outcome
from tests.support import samples
from tests.support.asking import ask, ok, submit, subscription

# From the least trusted to the most. Whatever a request names belongs to alice.
ROLES = {"anyone": None, "user": "bob", "owner": "alice", "operator": "operator", "administrator": "admin"}

# The least role that may use each operation. It is written out, and not derived from the server's own table.
ON_A_PRINTER = {
    "anyone": "Get-Printer-Attributes CUPS-Get-PPD",
    "user": """
        Print-Job Print-URI Validate-Job Validate-Document Create-Job Cancel-My-Jobs Get-Jobs Get-Job-Attributes
        Get-Documents Get-Document-Attributes Identify-Printer Get-Printer-Resources
        CUPS-Get-Classes CUPS-Get-Default CUPS-Get-Printers
        Create-Printer-Subscriptions Get-Subscriptions Get-Subscription-Attributes
    """,
    "owner": """
        Send-Document Send-URI Close-Job Set-Job-Attributes Cancel-Job Hold-Job Release-Job Restart-Job Reprocess-Job
        Resubmit-Job Resume-Job Cancel-Current-Job Suspend-Current-Job Set-Document-Attributes Cancel-Document
        Create-Job-Subscriptions Renew-Subscription Cancel-Subscription Get-Notifications CUPS-Move-Job
    """,
    "operator": """
        Cancel-Jobs Purge-Jobs Promote-Job Schedule-Job-After Pause-Printer Pause-Printer-After-Current-Job
        Resume-Printer Disable-Printer Enable-Printer Hold-New-Jobs Release-Held-New-Jobs Deactivate-Printer
        Activate-Printer Restart-Printer Shutdown-Printer Startup-Printer Set-Printer-Attributes
        Get-Printer-Supported-Values CUPS-Reject-Jobs CUPS-Accept-Jobs
    """,
    "administrator": "CUPS-Add-Modify-Printer CUPS-Set-Default CUPS-Get-PPDs",
}
ON_THE_SYSTEM = {
    "user": "Get-System-Attributes Get-Printers Get-Resources Get-Resource-Attributes",
    "operator": """
        Pause-All-Printers Pause-All-Printers-After-Current-Job Resume-All-Printers Disable-All-Printers
        Enable-All-Printers Shutdown-All-Printers Startup-All-Printers Restart-One-Printer Shutdown-One-Printer
        Startup-One-Printer Get-System-Supported-Values Create-System-Subscriptions Create-Resource-Subscriptions
    """,
    "administrator": """
        Set-System-Attributes Restart-System Create-Resource Send-Resource-Data Install-Resource Set-Resource-Attributes
        Cancel-Resource Allocate-Printer-Resources Deallocate-Printer-Resources Create-Printer Delete-Printer
        CUPS-Delete-Printer
    """,
}
# No other role, however trusted, has these, and a proxy is otherwise only a user.
OF_A_PROXY = """
    Register-Output-Device Deregister-Output-Device Get-Output-Device-Attributes Update-Output-Device-Attributes
    Fetch-Job Acknowledge-Job Fetch-Document Acknowledge-Document Update-Job-Status Update-Document-Status
    Update-Active-Jobs Acknowledge-Identify-Printer
""".split()  # noqa: SIM905
LEAST_ROLE = {op: role for table in (ON_A_PRINTER, ON_THE_SYSTEM) for role, ops in table.items() for op in ops.split()}
REFUSALS = (401, 403, "client-error-not-authorized", "client-error-not-authenticated", "client-error-forbidden")
ADMIN, ALICE = login("admin"), login("alice")
CLOCKS = ("up-time", "current-time")


class Scene:
    """A printer that is busy with one of alice's jobs, and her held job, her subscription and a resource."""

    def __init__(self, server):
        self.uri, self.system = server.uri_of("q"), server.uri.replace("/print", "/system")
        self.set_up()

    def set_up(self):
        for op in ("Startup-Printer", "Activate-Printer", "Enable-Printer", "Release-Held-New-Jobs", "Cancel-Jobs"):
            ask(self.uri, op, headers=ADMIN)
        ok(self.uri, "Resume-Printer", headers=ADMIN)
        made = ok(self.uri, "Create-Printer-Subscriptions", subscription("printer-state-changed"), headers=ALICE)
        self.subscription = made.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]
        submit(self.uri, b"Hello\n", headers=ALICE)
        ok(self.uri, "Get-Notifications", notify_subscription_ids=self.subscription, notify_wait=True, headers=ALICE)
        self.job = submit(self.uri, samples.pdf(1), job={"job-hold-until": "indefinite"}, headers=ALICE)
        made = ok(self.system, "Create-Resource", resource_type="static-strings", headers=ADMIN)
        self.resource = made.group(GroupTag.RESOURCE)["resource-id"]

    def attempt(self, op, user):
        """A request that is whole enough to be obeyed. It always claims to be from alice."""
        is_of_system = any(op in ops.split() for ops in ON_THE_SYSTEM.values())
        operation = {
            "printer_id": (2 if op == "CUPS-Delete-Printer" else 1) if is_of_system else None,
            "job_id": None if op.endswith("-Current-Job") else self.job,
            "document_number": 1,
            "last_document": True,
            "document_uri": "unknown:scheme",
            "notify_subscription_id": self.subscription,
            "notify_subscription_ids": self.subscription,
            "resource_id": self.resource,
            "resource_ids": self.resource if "llocate" in op else None,
            "resource_type": "static-strings",
            "resource_format": "text/strings",
        }
        changes = {
            "Set-Job-Attributes": Group(GroupTag.JOB, {"job-name": "Changed"}),
            "Set-Document-Attributes": Group(GroupTag.DOCUMENT, {"document-name": "Changed"}),
            "Set-Printer-Attributes": Group(GroupTag.PRINTER, {"printer-message-from-operator": "Changed"}),
            "Set-System-Attributes": Group(GroupTag.SYSTEM, {"system-location": "Changed"}),
            "Set-Resource-Attributes": Group(GroupTag.RESOURCE, {"resource-name": "Changed"}),
            "CUPS-Move-Job": Group(GroupTag.JOB, {"job-printer-uri": self.uri}),
            "Create-Printer": Group(GroupTag.PRINTER, {"printer-name": "new"}),
        }
        groups = [changes[op]] if op in changes else [subscription()] if op.endswith("-Subscriptions") else []
        uri = self.system if is_of_system else self.uri
        data = b"" if op == "CUPS-Add-Modify-Printer" else b'"a" = "b";\n'  # It would be taken for a PPD.
        return outcome(uri, op, *groups, data=data, user="alice", headers=login(user), **operation)

    def state(self):
        everything = {"requested_attributes": "all", "headers": ADMIN}
        responses = [
            *(ask(self.system, op, **everything) for op in ("Get-System-Attributes", "Get-Resources")),
            *(ask(uri, "Get-Subscriptions", **everything) for uri in (self.system, self.uri)),
            ask(self.uri, "Get-Printer-Attributes", **everything),
            ask(self.uri, "Get-Jobs", which_jobs="all", **everything),
            ask(self.uri, "Get-Documents", job_id=self.job, **everything),
            ask(self.uri, "Get-Subscriptions", notify_job_id=self.job, **everything),
        ]
        assert {response.code for response in responses} == {0}
        groups = (group for response in responses for group in response.groups)
        return [{name: group[name] for name in group if not name.endswith(CLOCKS)} for group in groups]


def test_every_operation_against_every_role(serve, users, tmp_path):
    assert {each.code.label for each in operations.OPERATIONS.values()} == {*LEAST_ROLE, *OF_A_PROXY}
    (tmp_path / "busy").write_text("#!/bin/sh\nexec tail -f /dev/null\n")
    (tmp_path / "busy").chmod(0o755)
    queue = f"Persona production\nCommand {tmp_path / 'busy'}"
    scene = Scene(serve(system=AUTHENTICATION, queues={"q": queue, "r": "ProxyUser bob"}, env=users))
    order = list(ROLES)

    proxied, device = scene.uri.replace("/q", "/r"), "urn:uuid:00000000-0000-4000-8000-000000000001"
    names = {"output_device_uuid": device, "job_id": submit(proxied, b"Hi\n", headers=ALICE), "document_number": 1}
    for op in OF_A_PROXY:
        for role, user in ROLES.items():
            is_refused = outcome(proxied, op, headers=login(user), **names) in REFUSALS
            assert is_refused == (user != "bob"), f"{op} as {role}"

    before = scene.state()
    for op, least in LEAST_ROLE.items():
        for role in order[: order.index(least)]:
            expected = 401 if role == "anyone" else "client-error-not-authorized"
            assert scene.attempt(op, ROLES[role]) == expected, f"{op} as {role}"
    # Only an administrator changes what a printer is, as against how it stands today.
    moved = Group(GroupTag.PRINTER, {"printer-location": "Changed"})
    assert outcome(scene.uri, "Set-Printer-Attributes", moved, headers=login("operator")) in REFUSALS
    assert scene.state() == before

    for op, least in LEAST_ROLE.items():
        for role in order[order.index(least) :]:
            if op.endswith("-Current-Job"):
                scene.set_up()
            # What depends on the state of its object may be impossible now, but the object must be there.
            result = scene.attempt(op, ROLES[role])
            if result == "client-error-not-found":
                scene.set_up()
                result = scene.attempt(op, ROLES[role])
            assert result not in (*REFUSALS, "client-error-not-found"), f"{op} as {role}"
            assert result == "successful-ok" or not op.endswith("-Current-Job"), f"{op} as {role}"


def test_without_wheel_the_administrators_are_the_servers_own_group(serve, users):
    system = "Authentication Yes\nAuthTestPassword x"
    uri = serve(system=system, queues={"q": ""}, env=users).uri.replace("/print", "/system")
    assert outcome(uri, "Restart-System", headers=login("root", "x")) == "client-error-not-authorized"
    assert outcome(uri, "Restart-System", headers=login("server", "x")) == "successful-ok"
