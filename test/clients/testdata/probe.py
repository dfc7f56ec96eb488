"""Does what the file named on the command line asks, through the Python package, and prints the results.

It uses the async classes, which call the blocking ones.
"""

import asyncio
import json
import sys
from datetime import UTC, datetime
from pathlib import Path

from payhook import (
    UNLIMITED,
    AccessTimeoutError,
    AsyncPayhook,
    AsyncWriter,
    EntitlementsChange,
    PayhookError,
    VerificationError,
    Verifier,
)

given = json.loads(Path(sys.argv[1]).read_bytes())
payhook, verifier, user = AsyncPayhook(given["url"], given["token"]), Verifier(given["secret"]), given["user"]


async def result(call, view=lambda value: value):
    try:
        return view(await call)
    except AccessTimeoutError:
        return "timeout"
    except (PayhookError, VerificationError) as error:
        return error.code


def read(kind, provider, id):
    return payhook.entitlements(id) if kind == "entitlements" else getattr(payhook, kind)(provider, id)


async def verify(body, header):
    return verifier.verify(body, {name: value for name, [value] in header.items()})


def wait(feature, timeout):
    return result(payhook.wait_for_access(given["subscriber"], feature=feature, timeout=timeout), lambda _: feature)


def brief(e):
    return [e.plan, e.has_feature("reports"), e.limit("projects"), e.credits_bought("tokens"), e.valid_until]


def writes():
    writer, id = AsyncWriter(given["url"], given["writeToken"]), given["unclaimed"]

    async def erase():
        await writer.erase(user)
        return await payhook.entitlements(user)

    yield writer.grant(user, "team", until=datetime(2100, 1, 1, tzinfo=UTC), note="a friend")
    yield writer.grant(user, "tokens_100")
    yield writer.revoke(user, "team")
    yield payhook.wait_for_access(user, credits={"tokens": 100})
    yield writer.revoke(user)
    yield writer.claim(user, "stripe", id="cs_unknown")
    yield writer.claim(f"other {user}", "stripe", id=id)
    yield writer.claim(user, "stripe", id=id)
    yield writer.claim(user, "stripe", id=id, transfer=True)
    yield erase()
    yield AsyncWriter(given["url"], given["token"]).grant(user, "team")


async def probe():
    change = EntitlementsChange(user_id=user, features=["reports"], version=7)
    body, headers = verifier.sign("entitlements.changed", change)
    return {
        "reads": [await result(read(**r)) for r in given["reads"]],
        "notifications": [await result(verify(**n)) for n in given["notifications"]],
        "down": await result(AsyncPayhook(given["down"], given["token"]).entitlements(user)),
        "waited": [await wait("reports", 20), await wait("sso", 0.1)],
        "unlimited": UNLIMITED,
        "writes": [await result(call, brief) for call in writes()],
        "signed": {"body": body.decode(), "headers": headers},
    }


def plain(value):
    if isinstance(value, datetime):
        return value.isoformat()
    return {name: field for name, field in vars(value).items() if field or name != "previous_user_id"}


print(json.dumps(asyncio.run(probe()), default=plain))
