"""Tests the code in docs/recipes.md, as an app's own tests would: against `payhook dev`, through `payhook send`."""

import subprocess
import unittest
from datetime import UTC, datetime, timedelta

import recipes

NOW = datetime.now(UTC).replace(microsecond=0)


class RecipesTest(unittest.TestCase):
    def setUp(self):
        self.user = self._testMethodName

    def send(self, sample, days_ago=0, **flags):
        flags = {"user": self.user, "at": (NOW - timedelta(days=days_ago)).isoformat(), **flags}
        subprocess.run(["payhook", "send", "stripe", sample, *(f"--{k}={v}" for k, v in flags.items())], check=True)

    def test_a_free_tier(self):
        def allowed():
            return [recipes.may_add_project(self.user, count) for count in (2, 3, 50)]

        self.assertEqual(allowed(), [True, False, False])
        self.send("subscription-created", price="price_pro")
        self.assertEqual(allowed(), [True, True, False])
        self.send("subscription-created", price="price_team", id="team")
        self.assertEqual(allowed(), [True, True, True])

    def test_seats(self):
        self.assertFalse(recipes.may_invite("7", 1))
        self.send("subscription-created", user="org_7", price="price_team", quantity=5)
        self.assertEqual([recipes.may_invite("7", members) for members in (4, 5)], [True, False])

    def test_a_yearly_pass(self):
        self.send("purchase-completed", days_ago=400, price="plink_year", id="lapsed")
        self.assertIsNone(recipes.pass_ends(self.user))
        self.send("purchase-completed", days_ago=10, price="plink_year", id="first")
        self.send("purchase-completed", days_ago=1, price="plink_year", id="second")
        self.assertEqual(recipes.pass_ends(self.user), NOW + timedelta(days=720))
        self.send("charge-refunded", id="second")
        self.assertEqual(recipes.pass_ends(self.user), NOW + timedelta(days=355))

    def test_credits(self):
        self.assertFalse(recipes.spend_tokens(self.user, 1))
        self.send("purchase-completed", days_ago=1, price="plink_tokens", quantity=2, id="pack")
        self.assertEqual([recipes.spend_tokens(self.user, cost) for cost in (150, 51, 49)], [True, False, True])
        self.send("charge-refunded", id="pack")
        self.assertFalse(recipes.spend_tokens(self.user, 1))
        self.assertFalse(recipes.use(self.user, "tokens", -1, 200))

    def test_a_monthly_allowance(self):
        def exports():
            return sum(recipes.count_export(self.user) for _ in range(101))

        self.assertEqual(exports(), 5)
        self.send("subscription-created", days_ago=30, price="price_pro")
        self.assertEqual(exports(), 100)
        self.send("renewal-failed", price="price_pro")  # a new period, with access while the payment is retried
        self.assertEqual(exports(), 100)

    def test_a_banner(self):
        self.send("subscription-created", days_ago=60)
        self.assertIsNone(recipes.banner(self.user))
        self.send("renewal-failed", days_ago=1)
        self.assertIn("keep your plan", recipes.banner(self.user))
        self.send("renewal-failed", days_ago=30, user="late")
        self.assertIn("get your plan back", recipes.banner("late"))
