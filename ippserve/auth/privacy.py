"""Which attributes of a job, a document or a subscription are private, and who may read those."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ippserve.auth.roles import Requester
from ippserve.config.settings import Settings
from ippserve.ipp import Attribute, Attributes, registry

# These stay public even when `all` is private, so that an object can still be named.
_PUBLIC = {
    "job": {"job-id", "job-printer-uri", "job-uri", "job-uuid", "notify-job-id"},
    "document": {"document-job-id", "document-number", "document-printer-uri", "document-uuid"},
    "subscription": {"notify-job-id", "notify-printer-uri", "notify-subscription-id", "notify-subscription-uuid"},
}
# The registry calls these status attributes, but each repeats or reveals something that the user supplied.
_DESCRIPTIVE = {
    "job": {
        "client-info",
        "document-metadata",
        "document-name-supplied",
        "job-detailed-status-messages",
        "job-originating-host-name",
        "job-originating-user-name",
        "job-originating-user-uri",
        "job-state-message",
    },
    "document": {"document-message", "document-metadata", "document-name"},
    "subscription": {"notify-subscriber-user-name"},
}


@dataclass(frozen=True)
class _Rule:
    """The privacy settings for one kind of object: which attributes are private, and who may read them."""

    kind: str
    private: tuple[str, ...]
    scope: str

    def lets_read(self, requester: Requester, owner: str) -> bool:
        """Return whether the requester may read the private attributes of an object with this owner."""
        if self.scope == "all" or "none" in self.private:
            return True
        return (self.scope != "none" and requester.name == owner) or (self.scope == "default" and requester.is_operator)

    def hides(self, name: str) -> bool:
        """Return whether the attribute with this name is private."""
        if name in _PUBLIC[self.kind]:
            return False
        if name in self.private or "all" in self.private:
            return True
        groups = registry.groups(name.removesuffix("-actual"))
        # An attribute that no registry knows can only have come from the user's ticket.
        if (not groups and name not in _DESCRIPTIVE[self.kind]) or f"{self.kind}-template" in groups:
            return not {"default", f"{self.kind}-template", name.removesuffix("-actual")}.isdisjoint(self.private)
        is_description = f"{self.kind}-description" in groups or name in _DESCRIPTIVE[self.kind]
        return is_description and not {"default", f"{self.kind}-description"}.isdisjoint(self.private)


class Privacy:
    """Applies the six `*Privacy*` directives to the attributes in a response."""

    def __init__(self, settings: Settings) -> None:
        self._rules = {
            "job": _Rule("job", settings.job_privacy_attributes, settings.job_privacy_scope),
            "document": _Rule("document", settings.document_privacy_attributes, settings.document_privacy_scope),
            "subscription": _Rule(
                "subscription", settings.subscription_privacy_attributes, settings.subscription_privacy_scope
            ),
        }

    def advertised(self) -> Attributes:
        """Return the printer attributes that tell clients the privacy settings."""
        attributes = Attributes()
        for kind, rule in self._rules.items():
            attributes.update({f"{kind}-privacy-attributes": rule.private, f"{kind}-privacy-scope": rule.scope})
        return attributes

    def visible(
        self,
        kind: str,
        attributes: Iterable[Attribute],
        requester: Requester,
        owner: str,
        aliases: Mapping[str, str] | None = None,
    ) -> list[Attribute]:
        """Return those attributes of a job, a document or a subscription that the requester may read.

        An attribute in `aliases` is as private as the one that it stands for.
        """
        rule, of_documents = self._rules[kind], self._rules["document"]
        if kind == "job" and not of_documents.lets_read(requester, owner):
            # A job repeats what was supplied with its first document (PWG 5100.7).
            attributes = (
                each
                for each in attributes
                if not (
                    each.name.endswith(("-supplied", "-metadata"))
                    and of_documents.hides(each.name.removesuffix("-supplied"))
                )
            )
        if rule.lets_read(requester, owner):
            return list(attributes)
        aliases = aliases or {}
        return [each for each in attributes if not rule.hides(aliases.get(each.name, each.name))]

    def visible_in_event(self, attributes: Iterable[Attribute], requester: Requester, owner: str) -> list[Attribute]:
        """Return those attributes of an event that the requester may read.

        An event's text gives the state of its job or document in words, so it is emptied if that state is private.
        """
        everything = list(attributes)
        hidden = {
            each.name
            for each in everything
            for kind in ("job", "document")
            if each.name.startswith(f"{kind}-") and not self.visible(kind, [each], requester, owner)
        }
        if hidden & {"job-state", "document-state"}:
            everything = [Attribute(each.name, "") if each.name == "notify-text" else each for each in everything]
        return [each for each in everything if each.name not in hidden]
