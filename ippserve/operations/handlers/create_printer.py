"""What a printer may be created from over IPP (PWG 5100.22 section 6.3.1). No request can give it a command."""

from pathlib import Path
from urllib.parse import unquote, urlsplit

import trio

from ippserve.ipp import Attribute, Attributes, IPPError, Status, Tag
from ippserve.ipp.uris import DEFAULT_PORTS
from ippserve.operations.call import Call

DEVICE_URI, DEVICE_FORMAT, PRINT_GROUP = "smi2699-device-uri", "smi2699-device-format", "smi2699-auth-print-group"
PROXY_GROUP = "smi2699-auth-proxy-group"
ERROR_POLICY = "printer-error-policy"  # CUPS's name for a queue's ErrorPolicy
_ERROR_POLICIES = ("retry-job", "abort-job", "stop-printer")
_RECIPE = (DEVICE_URI, DEVICE_FORMAT, PRINT_GROUP, PROXY_GROUP, ERROR_POLICY)
MANDATORY_ATTRIBUTES = ("printer-name",)
CREATION_ATTRIBUTES = frozenset({*MANDATORY_ATTRIBUTES, *_RECIPE})
_OTHER_NAMES = {"device-uri": DEVICE_URI, "smi55357-device-uri": DEVICE_URI}


async def take_recipe(call: Call[object], asked: Attributes) -> Attributes:
    """Remove from `asked`, check and return the attributes that say how the queue is to work."""
    recipe = Attributes()
    for name in [name for name in asked if _OTHER_NAMES.get(name, name) in _RECIPE]:
        attribute = asked.attribute(name)
        del asked[name]
        if attribute and attribute.tag != Tag.NO_VALUE:
            if not isinstance(attribute.value, str):
                raise _refusal(Attributes([attribute]), name, "must be one string")
            recipe.put(attribute.renamed(_OTHER_NAMES.get(name, name)))
    for name in PRINT_GROUP, PROXY_GROUP:
        if name in recipe and recipe[name] not in call.components.settings.auth_groups:
            raise _refusal(recipe, name, "is not in AuthGroups")
    if recipe.get(ERROR_POLICY) == "retry-current-job":  # That is what our retry-job does.
        recipe.put(Attribute(ERROR_POLICY, "retry-job", Tag.NAME))
    if recipe.get(ERROR_POLICY) not in (None, *_ERROR_POLICIES):
        raise _refusal(recipe, ERROR_POLICY, f"must be one of {', '.join(_ERROR_POLICIES)}")
    if DEVICE_URI in recipe:
        await _check_device(call, recipe)
    return recipe


async def _check_device(call: Call[object], recipe: Attributes) -> None:
    try:
        uri = urlsplit(recipe[DEVICE_URI])
        port = uri.port or DEFAULT_PORTS.get(uri.scheme, 9100)
    except ValueError:
        raise _refusal(recipe, DEVICE_URI, "is not a URI") from None
    if uri.scheme not in call.system.attributes.all("smi2699-device-uri-schemes-supported"):
        raise _refusal(recipe, DEVICE_URI, "has a scheme that is not supported")
    if uri.scheme == "file":
        if not await trio.to_thread.run_sync(_is_inside, unquote(uri.path), call.components.settings.file_directories):
            raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, "A folder as a device must be inside a FileDirectory.")
    elif uri.hostname:
        await call.components.guard.resolve(uri.hostname, port, trusted=call.requester.is_administrator)
    else:
        raise _refusal(recipe, DEVICE_URI, "has no host")


def _is_inside(folder: str, directories: list[Path]) -> bool:
    return "\0" not in folder and any(Path(folder).resolve().is_relative_to(each.resolve()) for each in directories)


def _refusal(recipe: Attributes, name: str, why: str) -> IPPError:
    unsupported = filter(None, [recipe.attribute(name)])
    return IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, f"{name} {why}.", unsupported)
