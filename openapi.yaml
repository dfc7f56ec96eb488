openapi: 3.1.0
info:
  title: payhook
  version: "1"
  summary: May this user do that?
  description: |
    The routes that an app calls, and the notifications that it receives.
    The routes that write have a token of their own, and each call to them is safe to repeat.

    Times are RFC 3339 in UTC. Amounts are integers in the currency's minor unit. Unknown values are null.
    A newer payhook may add fields and notification types, so ignore those that you do not know.
  license: {name: MIT, identifier: MIT}
servers:
  - url: http://127.0.0.1:4242
    description: "`payhook dev`. A deployed stack has its URL in its outputs."
security:
  - apiToken: []

paths:
  /entitlements:
    get:
      operationId: getEntitlements
      summary: Read a user's access
      parameters:
        - $ref: "#/components/parameters/UserInQuery"
      responses:
        "200": {$ref: "#/components/responses/Entitlements"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /users/{id}/entitlements:
    get:
      operationId: getEntitlementsByPath
      summary: Read a user's access, with the id in the path
      parameters:
        - $ref: "#/components/parameters/IdInPath"
      responses:
        "200": {$ref: "#/components/responses/Entitlements"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /subscriptions/{provider}:
    get:
      operationId: getSubscription
      summary: Read a subscription
      parameters:
        - $ref: "#/components/parameters/Provider"
        - $ref: "#/components/parameters/IdInQuery"
      responses:
        "200": {$ref: "#/components/responses/Subscription"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /subscriptions/{provider}/{id}:
    get:
      operationId: getSubscriptionByPath
      summary: Read a subscription, with the id in the path
      parameters:
        - $ref: "#/components/parameters/Provider"
        - $ref: "#/components/parameters/IdInPath"
      responses:
        "200": {$ref: "#/components/responses/Subscription"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /payments/{provider}:
    get:
      operationId: getPayment
      summary: Read a payment
      parameters:
        - $ref: "#/components/parameters/Provider"
        - $ref: "#/components/parameters/IdInQuery"
      responses:
        "200": {$ref: "#/components/responses/Payment"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /payments/{provider}/{id}:
    get:
      operationId: getPaymentByPath
      summary: Read a payment, with the id in the path
      parameters:
        - $ref: "#/components/parameters/Provider"
        - $ref: "#/components/parameters/IdInPath"
      responses:
        "200": {$ref: "#/components/responses/Payment"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /invoices/{provider}:
    get:
      operationId: getInvoice
      summary: Read an invoice
      parameters:
        - $ref: "#/components/parameters/Provider"
        - $ref: "#/components/parameters/IdInQuery"
      responses:
        "200": {$ref: "#/components/responses/Invoice"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /invoices/{provider}/{id}:
    get:
      operationId: getInvoiceByPath
      summary: Read an invoice, with the id in the path
      parameters:
        - $ref: "#/components/parameters/Provider"
        - $ref: "#/components/parameters/IdInPath"
      responses:
        "200": {$ref: "#/components/responses/Invoice"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /grants:
    post:
      operationId: grant
      summary: Give a user access without payment
      security: [{writeToken: []}]
      requestBody: {$ref: "#/components/requestBodies/Grant"}
      responses:
        "200": {$ref: "#/components/responses/Entitlements"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooManyRequests"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: revoke
      summary: End a user's grants, and never what was paid for
      security: [{writeToken: []}]
      parameters:
        - $ref: "#/components/parameters/UserInQuery"
        - $ref: "#/components/parameters/PlanInQuery"
      responses:
        "200": {$ref: "#/components/responses/Entitlements"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "429": {$ref: "#/components/responses/TooManyRequests"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /claims:
    post:
      operationId: claim
      summary: Give a signed-in user a purchase that they made before signing in
      security: [{writeToken: []}]
      requestBody: {$ref: "#/components/requestBodies/Claim"}
      responses:
        "200": {$ref: "#/components/responses/Entitlements"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooManyRequests"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /erasures:
    post:
      operationId: erase
      summary: Erase a user
      security: [{writeToken: []}]
      requestBody: {$ref: "#/components/requestBodies/Erasure"}
      responses:
        "202": {$ref: "#/components/responses/Erasing"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "429": {$ref: "#/components/responses/TooManyRequests"}
        "503": {$ref: "#/components/responses/Unavailable"}

webhooks:
  entitlements.changed:
    post:
      operationId: onEntitlementsChanged
      summary: A user's access has changed
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/EntitlementsNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  subscription.started:
    post:
      operationId: onSubscriptionStarted
      summary: A subscription first grants access to a known user
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/SubscriptionNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  subscription.updated:
    post:
      operationId: onSubscriptionUpdated
      summary: A subscription has changed in any other way
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/SubscriptionNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  subscription.ended:
    post:
      operationId: onSubscriptionEnded
      summary: A subscription has stopped granting access
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/SubscriptionNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  payment.succeeded:
    post:
      operationId: onPaymentSucceeded
      summary: A payment has succeeded, said once per payment
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/PaymentNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  payment.failed:
    post:
      operationId: onPaymentFailed
      summary: A payment has failed
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/PaymentNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  payment.refunded:
    post:
      operationId: onPaymentRefunded
      summary: More of a payment has been refunded
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/PaymentNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  payment.disputed:
    post:
      operationId: onPaymentDisputed
      summary: A payment's dispute has opened or closed
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/PaymentNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  payment.updated:
    post:
      operationId: onPaymentUpdated
      summary: A payment has changed in any other way
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/PaymentNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  invoice.paid:
    post:
      operationId: onInvoicePaid
      summary: An invoice has been paid, said once per invoice
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/InvoiceNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  invoice.payment_failed:
    post:
      operationId: onInvoicePaymentFailed
      summary: An attempt to pay an invoice has failed
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/InvoiceNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  invoice.updated:
    post:
      operationId: onInvoiceUpdated
      summary: An invoice has got its user, been refunded, or become void or uncollectible
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/InvoiceNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}
  event.received:
    post:
      operationId: onEventReceived
      summary: A provider's event matches PAYHOOK_FORWARD
      security: [{signature: []}]
      parameters:
        - $ref: "#/components/parameters/WebhookId"
        - $ref: "#/components/parameters/WebhookTimestamp"
        - $ref: "#/components/parameters/BodySignature"
      requestBody: {$ref: "#/components/requestBodies/EventNotification"}
      responses:
        2XX: {$ref: "#/components/responses/Delivered"}
        default: {$ref: "#/components/responses/NotDelivered"}

components:
  securitySchemes:
    apiToken:
      type: http
      scheme: bearer
      description: The stack's `api-token` secret.
    writeToken:
      type: http
      scheme: bearer
      description: The stack's `write-token` secret. A deployed stack has these routes only once they are turned on.
    signature:
      type: apiKey
      in: header
      name: webhook-signature
      description: |
        Standard Webhooks: `v1,BASE64`, the HMAC-SHA256 of `ID.TIMESTAMP.BODY`. The key is the base64 after `whsec_`
        in the stack's `notify` secret. During a rotation there is one signature for each value, with spaces between.

  parameters:
    Provider:
      name: provider
      in: path
      required: true
      schema: {$ref: "#/components/schemas/Provider"}
    IdInPath:
      name: id
      in: path
      required: true
      description: Percent-encoded. A path cannot carry `/` or `?` through API Gateway, so prefer the query form.
      schema: {type: string, minLength: 1}
    IdInQuery:
      name: id
      in: query
      required: true
      description: The provider's id for the record.
      schema: {type: string, minLength: 1}
    UserInQuery:
      name: user_id
      in: query
      required: true
      description: Your app's id for the user.
      schema: {type: string, minLength: 1}
    PlanInQuery:
      name: plan
      in: query
      description: Ends only the grants of this plan.
      schema: {type: string, minLength: 1}
    WebhookId:
      name: webhook-id
      in: header
      required: true
      description: The notification's `event_id`.
      schema: {type: string}
    WebhookTimestamp:
      name: webhook-timestamp
      in: header
      required: true
      description: When this attempt was signed, in Unix seconds.
      schema: {type: string, pattern: "^[0-9]+$"}
    BodySignature:
      name: x-webhook-signature
      in: header
      required: true
      description: The HMAC-SHA256 of the body alone, keyed by the secret's own bytes. It has no time in it.
      schema: {type: string, pattern: "^sha256=[0-9a-f]{64}$"}

  responses:
    Entitlements:
      description: The user's access. An unknown user is inactive, on the free plan.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Entitlements"}
    Subscription:
      description: The subscription.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Subscription"}
    Payment:
      description: The payment.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Payment"}
    Invoice:
      description: The invoice.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Invoice"}
    Erasing:
      description: The user reads as free at once, and is erased within a minute.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Entitlements"}
    BadRequest:
      description: A field is missing, wrong or unknown. The message names it.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Unauthorized:
      description: The token is missing or wrong.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    NotFound:
      description: There is no such record.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Conflict:
      description: The purchase is another user's, or its user was erased.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    TooLarge:
      description: The body is over 64 KiB.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    TooManyRequests:
      description: Over a deployed stack's rate of writes. API Gateway sends it, with a body of its own. Try again.
    Unavailable:
      description: The answer is unknown. It does not mean that the user has no access. Try again.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Delivered:
      description: Any 2xx within 30 seconds ends the delivery.
    NotDelivered:
      description: A 5xx, 408, 429 or time-out is retried. Any other status fails the delivery at once.

  requestBodies:
    Grant:
      required: true
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Grant"}
    Claim:
      required: true
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Claim"}
    Erasure:
      required: true
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Erasure"}
    EntitlementsNotification:
      required: true
      content:
        application/json:
          schema: {$ref: "#/components/schemas/EntitlementsNotification"}
    SubscriptionNotification:
      required: true
      content:
        application/json:
          schema: {$ref: "#/components/schemas/SubscriptionNotification"}
    PaymentNotification:
      required: true
      content:
        application/json:
          schema: {$ref: "#/components/schemas/PaymentNotification"}
    InvoiceNotification:
      required: true
      content:
        application/json:
          schema: {$ref: "#/components/schemas/InvoiceNotification"}
    EventNotification:
      required: true
      content:
        application/json:
          schema: {$ref: "#/components/schemas/EventNotification"}

  schemas:
    Provider:
      type: string
      enum: [stripe, whop, payments, paddle, lemonsqueezy, polar, appstore, googleplay, manual]
      description: "`payments` is the generic sender, and `manual` is a grant."

    Access:
      type: object
      description: What a user may do. With no catalogue, `features`, `limits`, `add_ons` and `credits` are empty.
      required: [active, plan, plans, valid_until, features, limits, add_ons, credits, status, provider]
      properties:
        active:
          type: boolean
          description: Whether the user holds a plan. An add-on or a pack alone does not count.
        plan:
          type: [string, "null"]
          description: The highest of `plans`, or the free plan. Null while an active user's plan is not yet known.
        plans:
          type: array
          items: {type: string}
          description: Every plan that the user holds, lowest first.
        valid_until:
          type: [string, "null"]
          format: date-time
          description: The next time at which the clock alone changes the access.
        features:
          type: array
          items: {type: string}
          description: Those of every plan and add-on held, sorted.
        limits:
          type: object
          additionalProperties: {type: integer, format: int64}
          description: Every limit that the catalogue names, or 0 if nothing gives it. Unlimited is 9007199254740991.
        add_ons:
          type: array
          items: {type: string}
          description: The add-ons held, sorted.
        credits:
          type: object
          additionalProperties: {type: integer, format: int64}
          description: For each kind, all that was ever bought, less packs refunded in full or lost in a dispute.
        status:
          type: [string, "null"]
          enum: [active, trialing, past_due, null]
          description: That of the record that gives `plan`. A purchase or a grant is `active`.
        provider:
          oneOf: [{$ref: "#/components/schemas/Provider"}, {type: "null"}]
          description: That of the record that gives `plan`.

    Entitlements:
      type: object
      description: A user's access, and the records behind it.
      allOf:
        - $ref: "#/components/schemas/Access"
      required: [user_id, first_paid_subscription_at, subscriptions, purchases]
      properties:
        user_id: {type: string}
        first_paid_subscription_at:
          type: [string, "null"]
          format: date-time
          description: When a subscription was first paid above zero.
        subscriptions:
          type: array
          items: {$ref: "#/components/schemas/Subscription"}
          description: Includes those that have ended.
        purchases:
          type: array
          items: {$ref: "#/components/schemas/Payment"}
          description: The payments that carry a plan.

    Record:
      type: object
      description: The fields that subscriptions, payments and invoices share.
      required:
        - provider
        - id
        - user_id
        - customer_id
        - account
        - livemode
        - metadata
        - ambiguous
        - updated_at
        - event_id
        - version
      properties:
        provider: {$ref: "#/components/schemas/Provider"}
        id: {type: string}
        user_id:
          type: [string, "null"]
          description: Your app's user. Null while the record is unlinked.
        customer_id: {type: [string, "null"]}
        account:
          type: [string, "null"]
          description: Set on a connected account's record, which grants nothing.
        livemode: {type: [boolean, "null"]}
        metadata: {type: object, additionalProperties: true}
        ambiguous:
          type: boolean
          description: Whether events of one instant could not be put in order.
        updated_at:
          type: [string, "null"]
          format: date-time
          description: By the provider's clock.
        event_id:
          type: [string, "null"]
          description: The last event that changed the record.
        version:
          type: integer
          format: int64
          description: Grows with each change.

    Subscription:
      type: object
      description: A provider's subscription, or a grant.
      allOf:
        - $ref: "#/components/schemas/Record"
      required:
        - status
        - provider_status
        - active
        - plan
        - price_ids
        - quantity
        - items
        - current_period_start
        - current_period_end
        - cancel_at
        - trial_end
        - pause_behavior
      properties:
        status:
          type: string
          enum: [incomplete, trialing, active, past_due, paused, unpaid, canceled, expired]
        provider_status: {type: [string, "null"]}
        active:
          type: boolean
          description: Whether it grants access now.
        plan: {type: [string, "null"]}
        price_ids:
          type: array
          items: {type: string}
        quantity: {type: [integer, "null"], format: int64}
        items:
          type: array
          items: {$ref: "#/components/schemas/Item"}
        current_period_start: {type: [string, "null"], format: date-time}
        current_period_end: {type: [string, "null"], format: date-time}
        cancel_at:
          type: [string, "null"]
          format: date-time
          description: When a scheduled cancellation ends its access.
        trial_end: {type: [string, "null"], format: date-time}
        pause_behavior:
          type: [string, "null"]
          description: While collection is paused, the provider's word for how, such as `void`.

    Item:
      type: object
      description: One price of a subscription.
      required: [price_id, quantity]
      properties:
        price_id: {type: [string, "null"]}
        quantity: {type: [integer, "null"], format: int64}

    Payment:
      type: object
      description: A payment, with its refunds and disputes.
      allOf:
        - $ref: "#/components/schemas/Record"
      required:
        - status
        - amount
        - amount_refunded
        - currency
        - dispute
        - failure_reason
        - plan
        - starts_at
        - ends_at
        - external_id
        - customer_email
        - invoice_id
        - subscription_id
      properties:
        status:
          type: string
          enum: [pending, failed, canceled, succeeded, partially_refunded, refunded]
        amount: {type: [integer, "null"], format: int64}
        amount_refunded: {type: integer, format: int64}
        currency:
          type: [string, "null"]
          description: In lower case, such as `usd`.
        dispute:
          type: [string, "null"]
          enum: [open, won, lost, null]
        failure_reason: {type: [string, "null"]}
        plan:
          type: [string, "null"]
          description: Set on a purchase.
        starts_at:
          type: [string, "null"]
          format: date-time
          description: When a pass starts.
        ends_at:
          type: [string, "null"]
          format: date-time
          description: When a pass ends.
        external_id:
          type: [string, "null"]
          description: Another id for the payment, such as Stripe's charge.
        customer_email: {type: [string, "null"]}
        invoice_id: {type: [string, "null"]}
        subscription_id: {type: [string, "null"]}

    Invoice:
      type: object
      description: An invoice that has been issued.
      allOf:
        - $ref: "#/components/schemas/Record"
      required: [status, subscription_id, amount_due, amount_paid, amount_refunded, currency, customer_email]
      properties:
        status:
          type: string
          enum: [open, payment_failed, uncollectible, void, paid]
        subscription_id: {type: [string, "null"]}
        amount_due: {type: [integer, "null"], format: int64}
        amount_paid: {type: [integer, "null"], format: int64}
        amount_refunded:
          type: [integer, "null"]
          format: int64
          description: Set where the provider refunds invoices rather than payments, as Lemon Squeezy does.
        currency:
          type: [string, "null"]
          description: In lower case, such as `usd`.
        customer_email: {type: [string, "null"]}

    Grant:
      type: object
      required: [user_id, plan]
      properties:
        user_id: {type: string, minLength: 1}
        plan:
          type: string
          description: A plan, or any other entry of the catalogue.
        until:
          type: string
          format: date-time
          description: When it ends. It must be in the future.
        note:
          type: string
          description: Shows in the user's history. A pass or a pack is given once for each different note.

    Claim:
      type: object
      required: [user_id, provider]
      oneOf: [{required: [id]}, {required: [transaction]}]
      properties:
        user_id: {type: string, minLength: 1}
        provider: {$ref: "#/components/schemas/Provider"}
        id:
          type: string
          description: A session, subscription, payment or Google purchase token.
        kind:
          type: string
          enum: [subscription, payment]
          description: Needed only where a provider has given both the same `id`.
        transaction:
          type: string
          description: The App Store's signed transaction.
        transfer:
          type: boolean
          default: false
          description: Takes the purchase even if it is another user's.

    Erasure:
      type: object
      required: [user_id]
      properties:
        user_id: {type: string, minLength: 1}

    Error:
      type: object
      required: [error, message]
      properties:
        error:
          type: string
          description: A code, such as `unauthorized`, `not_found` or `unavailable`.
        message: {type: string}

    EntitlementsChange:
      type: object
      description: A user's access after a change. Notifications can come late or twice, so keep the highest version.
      allOf:
        - $ref: "#/components/schemas/Access"
      required: [user_id, previous, version]
      properties:
        user_id: {type: string}
        previous:
          $ref: "#/components/schemas/Access"
          description: The access as last announced.
        version:
          type: integer
          format: int64
          description: Per user. It grows with each notification.

    ForwardedEvent:
      type: object
      required: [provider, id, type, outcome, received_at, body]
      properties:
        provider: {$ref: "#/components/schemas/Provider"}
        id: {type: string}
        type: {type: string}
        outcome:
          type: string
          enum: [applied, stale, ignored, failed]
        received_at: {type: string, format: date-time}
        body:
          description: The event as the provider sent it. Null if it is too large, or is not JSON.

    Moved:
      type: object
      properties:
        previous_user_id:
          type: string
          description: Present only when the record has moved from another user.

    AnnouncedSubscription:
      type: object
      allOf:
        - $ref: "#/components/schemas/Subscription"
        - $ref: "#/components/schemas/Moved"

    AnnouncedPayment:
      type: object
      allOf:
        - $ref: "#/components/schemas/Payment"
        - $ref: "#/components/schemas/Moved"

    AnnouncedInvoice:
      type: object
      allOf:
        - $ref: "#/components/schemas/Invoice"
        - $ref: "#/components/schemas/Moved"

    Envelope:
      type: object
      required: [event_id, timestamp]
      properties:
        event_id:
          type: string
          description: The same each time that the notification is delivered.
        timestamp: {type: string, format: date-time}

    EntitlementsNotification:
      type: object
      allOf:
        - $ref: "#/components/schemas/Envelope"
      required: [event_type, data]
      properties:
        event_type:
          type: string
          enum: [entitlements.changed]
        data: {$ref: "#/components/schemas/EntitlementsChange"}

    SubscriptionNotification:
      type: object
      allOf:
        - $ref: "#/components/schemas/Envelope"
      required: [event_type, data]
      properties:
        event_type:
          type: string
          enum: [subscription.started, subscription.updated, subscription.ended]
        data: {$ref: "#/components/schemas/AnnouncedSubscription"}

    PaymentNotification:
      type: object
      allOf:
        - $ref: "#/components/schemas/Envelope"
      required: [event_type, data]
      properties:
        event_type:
          type: string
          enum: [payment.succeeded, payment.failed, payment.refunded, payment.disputed, payment.updated]
        data: {$ref: "#/components/schemas/AnnouncedPayment"}

    InvoiceNotification:
      type: object
      allOf:
        - $ref: "#/components/schemas/Envelope"
      required: [event_type, data]
      properties:
        event_type:
          type: string
          enum: [invoice.paid, invoice.payment_failed, invoice.updated]
        data: {$ref: "#/components/schemas/AnnouncedInvoice"}

    EventNotification:
      type: object
      allOf:
        - $ref: "#/components/schemas/Envelope"
      required: [event_type, data]
      properties:
        event_type:
          type: string
          enum: [event.received]
        data: {$ref: "#/components/schemas/ForwardedEvent"}
