import base64
import hmac
import json
import unittest
from datetime import UTC, datetime

from payhook import EntitlementsChange, VerificationError, Verifier

SIGNED_AT = 1767225600
OLD, NEW = "whsec_b2xk", "whsec_bmV3"
ENVELOPE = {"event_id": "ntf_1", "event_type": "entitlements.changed", "timestamp": "2026-01-01T00:00:00.123456789Z"}
CHANGED = json.dumps({**ENVELOPE, "data": {"user_id": "zoë", "version": 3}}, ensure_ascii=False)


def sign(key, body):
    return "v1," + base64.b64encode(hmac.digest(key, f"ntf_1.{SIGNED_AT}.{body}".encode(), "sha256")).decode()


def signed(body):
    return {"body": body, "signature": sign(b"new", body)}


def verify(**changes):
    """Verifies a valid delivery with some of its parts replaced."""
    d = {**signed(CHANGED), "id": "ntf_1", "stamp": str(SIGNED_AT), "secrets": NEW, "age": 0, "options": {}, **changes}
    headers = {"webhook-id": d["id"], "Webhook-Timestamp": d["stamp"], "webhook-signature": d["signature"]}
    return Verifier(d["secrets"], now=lambda: SIGNED_AT + d["age"], **d["options"]).verify(d["body"], headers)


class VerifierTest(unittest.TestCase):
    def test_accepts(self):
        for changes in [
            {},
            {"body": CHANGED.encode()},
            {"signature": f"{sign(b'old', CHANGED)} {sign(b'new', CHANGED)}"},
            {"secrets": [OLD, NEW]},
            {"secrets": f"whsec_b2xkZXI=, {NEW}\n"},
            {"age": 300},
            {"age": 600, "options": {"tolerance": 600}},
        ]:
            with self.subTest(changes):
                self.assertEqual(verify(**changes).data, EntitlementsChange(user_id="zoë", version=3))

    def test_refuses(self):
        for code, cases in {
            "missing_signature": [{"id": None}, {"stamp": ""}, {"signature": None}],
            "timestamp_out_of_tolerance": [{"age": 301}, {"age": -301}, {"stamp": "now"}, {"stamp": "9" * 5000}],
            "invalid_signature": [
                {"secrets": OLD},
                {"body": CHANGED + " "},
                {"id": "ntf_\udcff"},
                {"stamp": str(SIGNED_AT + 1)},
                {"signature": sign(b"new", CHANGED).replace("v1,", "v2,")},
                {"signature": sign(b"new", CHANGED)[:11]},
                {"signature": "v1,é\udcff"},
            ],
            "invalid_body": [signed("{"), signed("null"), signed(json.dumps({**ENVELOPE, "data": None}))],
        }.items():
            for changes in cases:
                with self.subTest(ascii(changes)):
                    with self.assertRaises(VerificationError) as caught:
                        verify(**changes)
                    self.assertEqual(caught.exception.code, code)

    def test_a_newer_type_keeps_its_data(self):
        newer = signed(CHANGED.replace("entitlements.changed", "entitlements.newer"))
        self.assertEqual(verify(**newer).data, {"user_id": "zoë", "version": 3})

    def test_a_body_that_has_been_parsed_is_the_apps_mistake(self):
        self.assertRaisesRegex(TypeError, "raw body", verify, body=json.loads(CHANGED))

    def test_a_secret_that_cannot_be_right_is_refused_and_not_quoted(self):
        for secrets in [None, "", [], "whsec_", "whsec_A", "whsec_hunter2!", [NEW, "hunter2-token"]]:
            self.assertRaisesRegex(ValueError, "^payhook: the notify secret (?!.*hunter2)", Verifier, secrets)

    def test_what_is_signed_for_a_test_verifies_under_each_secret(self):
        change = EntitlementsChange(user_id="u1", features=["reports"], valid_until=datetime(2030, 1, 1, tzinfo=UTC))
        body, headers = Verifier([OLD, NEW]).sign("entitlements.changed", change)
        for secret in OLD, NEW:
            self.assertEqual(Verifier(secret).verify(body, headers).data, change)
