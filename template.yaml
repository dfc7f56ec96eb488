# What repeats is written once, under a YAML anchor (&name), and merged in elsewhere (<<: *name).
# CloudFormation cannot read merges, so deploy with the SAM CLI, which expands them.
# Never alias a whole resource, or a function's Properties or Metadata.
# SAM writes to those, and aliases share one copy.
AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: payhook - payment webhooks that end in the same state in any order

Metadata:
  cfn-lint:
    config:
      ignore_checks: [W1100] # says that merges need the SAM CLI

Parameters:
  # A stack that never set these two follows their defaults, so a default may only ever gain.
  Providers:
    Type: String
    Default: stripe,whop,payments,paddle,lemonsqueezy,polar
    AllowedPattern: '^(\b(stripe|whop|payments|paddle|lemonsqueezy|polar|appstore|googleplay)\b(, ?\b)?)+$'
    ConstraintDescription: must list providers, as in stripe,paddle. Quote a value that has spaces
    Description: The providers that are on; an app store needs its apps set instead. Taking one out deletes its secrets
  Monitoring:
    Type: String
    Default: full
    AllowedValues: [full, essential]
    Description: Every alarm and a dashboard, or only the alarms for lost webhooks and notifications
  Plans:
    Type: String
    Default: ""
    Description: Price, lookup key or product to plan, lowest plan first, as in price_a=pro,price_b=team
    # A comma at the end is refused, because that is what SAM leaves of a value that it cut at a space.
    AllowedPattern: '^([^=,]+=[^=,\n]+([,\n][^=,]+=[^=,\n]+)*)?\s*$'
    ConstraintDescription: must be ID=PLAN pairs. Quote a value that has spaces, as samconfig.toml shows
  UnmappedAccess:
    Type: String
    Default: "true"
    AllowedValues: ["true", "false"]
    Description: Whether a plan that Plans does not name grants access
  UserKeys:
    Type: String
    Default: user_id,userId,professionalId
    Description: Metadata keys that hold the app's user id
  FreePlan:
    Type: String
    Default: free
    Description: Plan of a user with no access
  PastDueAccess:
    Type: String
    Default: "true"
    AllowedPattern: '^(true|false|([0-9]+[wdhms])+)$'
    Description: Whether a past_due subscription grants access (true or false), or for how long, as in 7d
  WhopCompany:
    Type: String
    Default: ""
    AllowedPattern: '^(biz_\w+)?$'
    Description: The only Whop company whose events may grant access, if any
  LemonsqueezyStore:
    Type: String
    Default: ""
    AllowedPattern: '^[0-9]*$'
    Description: The only Lemon Squeezy store that a sync reads, if any
  # A function does not start with a wrong setting, so these patterns keep a slip from stopping every webhook.
  AppstoreApps:
    Type: String
    Default: ""
    AllowedPattern: '^([0-9.-]*[A-Za-z][A-Za-z0-9.-]*=(id)?[1-9][0-9]{0,17}(, ?\b|$))*$'
    ConstraintDescription: must be BUNDLE_ID=APP_ID pairs, as in com.example.app=1234567890
    Description: Turns the App Store on, for these BUNDLE_ID=APP_ID pairs
  GoogleplayApps:
    Type: String
    Default: ""
    AllowedPattern: '^([A-Za-z]\w*([.][A-Za-z]\w*)+(, ?\b|$))*$'
    ConstraintDescription: must be package names, as in com.example.app
    Description: Turns Google Play on, for these packages. Emptying it deletes Google's key and unread purchases
  GoogleplaySender:
    Type: String
    Default: ""
    AllowedPattern: '^([a-z0-9_.-]+@([a-z0-9.-]+[.]iam|appspot|developer)[.]gserviceaccount[.]com)?$'
    ConstraintDescription: must be the push subscription's service account, as in push@PROJECT.iam.gserviceaccount.com
    Description: The service account that Pub/Sub pushes as
  GoogleplayAudience:
    Type: String
    Default: ""
    AllowedPattern: '^[\w:/.@-]*$'
    Description: The push subscription's audience, if it is not the webhook's URL
  Mode:
    Type: String
    Default: live
    AllowedValues: [live, test, any]
    Description: Whether live events, test events or both count
  TestUsers:
    Type: String
    Default: ""
    AllowedPattern: '^([^,\s]+(, ?[^,\s]+)*)?$'
    ConstraintDescription: must be user ids with commas between them. Quote a value that has spaces
    Description: User ids to whom the app stores' test purchases grant access while Mode is live
  Tolerance:
    Type: String
    Default: 300s
    AllowedPattern: '^([0-9]+[hms])+$'
    Description: Allowed age of a signature, past or future
  RetentionDays:
    Type: Number
    Default: 90
    MinValue: 31
    MaxValue: 36500
    Description: Life of events and deliveries; providers resend for 30 days
  NotifyUrl:
    Type: String
    Default: ""
    AllowedPattern: '^(https://\S+)?$'
    Description: The app's endpoint for notifications, if any
  Forward:
    Type: String
    Default: ""
    Description: Events to pass on whole, as in stripe:account.*
  RetrySchedule:
    Type: String
    Default: 2s,4s,8s,16s,32s
    AllowedPattern: '^([0-9]+[dhms])+(, ?([0-9]+[dhms])+)*$'
    Description: Waits between attempts to deliver a notification
  SyncSchedule:
    Type: String
    Default: ""
    # A rate, or a cron's minute, hour, day, month, weekday and year. Either the day or the weekday is "?".
    AllowedPattern: "^(rate[(](1 (minute|hour|day)|([2-9]|[1-9][0-9]+) (minutes|hours|days))[)]|cron[(](?i:\
      ([*]|[0-5]?[0-9])([-,][0-5]?[0-9]|/[0-9]+)* \
      ([*]|[01]?[0-9]|2[0-3])([-,]([01]?[0-9]|2[0-3])|/[0-9]+)* \
      (([*]|LW?|(0?[1-9]|[12][0-9]|3[01])W?)([-,](L|0?[1-9]|[12][0-9]|3[01])|/[0-9]+)* \
      ([-,*]|/[0-9]+|\\b(0?[1-9]|1[0-2]|JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC))+ [?]|\
      [?] ([-,*]|/[0-9]+|\\b(0?[1-9]|1[0-2]|JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC))+ \
      ([-,*L]|/[0-9]+|#[1-5]|\\b([1-7]|SUN|MON|TUE|WED|THU|FRI|SAT))+) \
      ([-,*]|/[0-9]+|\\b(19[7-9]|2[01][0-9])[0-9])+)[)])?$"
    ConstraintDescription: >-
      must be like rate(1 hour), rate(15 minutes) or cron(0 3 * * ? *), which has six fields and "?" for one of its two
      days. Quote a value that has spaces, as samconfig.toml shows
    Description: How often to ask the providers for what webhooks missed, if at all, as in rate(15 minutes)
  Writes:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Whether the app may grant, claim and erase, with a token of its own. Turning it off deletes the token
  AlarmEmail:
    Type: String
    Default: ""
    Description: Address to send alarms to, if any
  LogRetentionDays:
    Type: Number
    Default: 30
    AllowedValues: [7, 14, 30, 60, 90, 180, 365]
    Description: Life of logs
  WebhookRateLimit:
    Type: Number
    Default: 200
    MinValue: 1
    Description: Requests a second, and burst, on each webhook route
  ReadRateLimit:
    Type: Number
    Default: 500
    MinValue: 1
    Description: Requests a second, and burst, on each read route
  WriteRateLimit:
    Type: Number
    Default: 20
    MinValue: 1
    Description: Requests a second, and burst, on each write route and on the route for health
  # A new account may run only 10 functions at once, and webhooks need some of those.
  DeliveryConcurrency:
    Type: Number
    Default: 2
    MinValue: 2
    MaxValue: 1000
    Description: Most instances of the deliver function at once; each posts 10 notifications at a time
  StreamParallelism:
    Type: Number
    Default: 1
    MinValue: 1
    MaxValue: 10
    Description: Most instances of the notify function at once, for each shard of each table's stream

Rules:
  GoogleplayNeedsItsSender:
    RuleCondition: !Not [!Equals [!Ref GoogleplayApps, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref GoogleplaySender, ""]]
        AssertDescription: GoogleplayApps needs GoogleplaySender too

Conditions:
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  HasSync: !Not [!Equals [!Ref SyncSchedule, ""]]
  HasWrites: !Equals [!Ref Writes, "true"]
  FullMonitoring: !Equals [!Ref Monitoring, full]
  WatchesErasures: !Or [!Condition FullMonitoring, !Condition HasWrites]
  # A condition cannot ask what a list holds. So a provider is on if cutting its name out changes Providers.
  HasStripe: !Not [!Equals [!Ref Providers, !Join ["", !Split [stripe, !Ref Providers]]]]
  HasWhop: !Not [!Equals [!Ref Providers, !Join ["", !Split [whop, !Ref Providers]]]]
  HasPayments: !Not [!Equals [!Ref Providers, !Join ["", !Split [payments, !Ref Providers]]]]
  HasPaddle: !Not [!Equals [!Ref Providers, !Join ["", !Split [paddle, !Ref Providers]]]]
  HasLemonsqueezy: !Not [!Equals [!Ref Providers, !Join ["", !Split [lemonsqueezy, !Ref Providers]]]]
  HasPolar: !Not [!Equals [!Ref Providers, !Join ["", !Split [polar, !Ref Providers]]]]
  HasAppstore: !Not [!Equals [!Ref AppstoreApps, ""]]
  HasGoogleplay: !Not [!Equals [!Ref GoogleplayApps, ""]]
  SyncsStripe: !And [!Condition HasSync, !Condition HasStripe]
  SyncsWhop: !And [!Condition HasSync, !Condition HasWhop]
  SyncsPaddle: !And [!Condition HasSync, !Condition HasPaddle]
  SyncsLemonsqueezy: !And [!Condition HasSync, !Condition HasLemonsqueezy]
  SyncsPolar: !And [!Condition HasSync, !Condition HasPolar]
  SyncsAppstore: !And [!Condition HasSync, !Condition HasAppstore]

Globals:
  Function:
    Runtime: provided.al2023
    Architectures: [arm64]
    Handler: bootstrap
    # Memory buys CPU, which a cold start needs.
    MemorySize: 512
    Timeout: 10
    Environment:
      # A function's variables hold 4 KB in all, and Plans needs most of that.
      Variables:
        PAYHOOK_STACK: !Ref AWS::StackName
        PAYHOOK_STATE_TABLE: !Ref StateTable
        PAYHOOK_EVENTS_TABLE: !Ref EventsTable
        PAYHOOK_DELIVERIES_TABLE: !Ref DeliveriesTable
        PAYHOOK_ACCESS_TABLE: !Ref AccessTable
        PAYHOOK_LOOKUP_TABLE: !Ref LookupTable
        PAYHOOK_RETENTION_DAYS: !Ref RetentionDays
        # Empty means AWS. `sam local invoke` can only set what is declared.
        AWS_ENDPOINT_URL: ""
        # A function has a fraction of a core. A second thread would spend an eighth of that looking for work.
        GOMAXPROCS: "1"

Resources:
  # ---------------------------------------------------------------- Tables

  StateTable:
    Type: AWS::DynamoDB::Table
    # Data outlives the stack, but a first deploy that fails leaves nothing behind.
    <<: &kept {DeletionPolicy: RetainExceptOnCreate, UpdateReplacePolicy: Retain}
    Properties:
      <<: &table {BillingMode: PAY_PER_REQUEST, PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}}
      StreamSpecification: {StreamViewType: NEW_AND_OLD_IMAGES}
      AttributeDefinitions:
        - {AttributeName: owner, AttributeType: S}
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: shelf, AttributeType: S}
      KeySchema:
        - {AttributeName: pk, KeyType: HASH}
      GlobalSecondaryIndexes:
        - IndexName: by_owner
          KeySchema:
            - {AttributeName: owner, KeyType: HASH}
            - {AttributeName: shelf, KeyType: RANGE}
          Projection: {ProjectionType: KEYS_ONLY}

  EventsTable:
    Type: AWS::DynamoDB::Table
    <<: *kept
    Properties:
      <<: *table
      TimeToLiveSpecification: &expiring {AttributeName: expires_at, Enabled: true}
      StreamSpecification: {StreamViewType: NEW_AND_OLD_IMAGES}
      AttributeDefinitions: &log-attributes
        - {AttributeName: event_id, AttributeType: S}
        - {AttributeName: lane, AttributeType: S}
        - {AttributeName: position, AttributeType: S}
        - {AttributeName: subject, AttributeType: S}
      KeySchema:
        - {AttributeName: event_id, KeyType: HASH}
      GlobalSecondaryIndexes:
        - IndexName: by_time
          KeySchema:
            - {AttributeName: lane, KeyType: HASH}
            - {AttributeName: position, KeyType: RANGE}
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [format, info, subject]}
        - &by-subject
          IndexName: by_subject
          KeySchema:
            - {AttributeName: subject, KeyType: HASH}
            - {AttributeName: position, KeyType: RANGE}
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [format, info, lane]}

  DeliveriesTable:
    Type: AWS::DynamoDB::Table
    <<: *kept
    Properties:
      <<: *table
      TimeToLiveSpecification: *expiring
      AttributeDefinitions: *log-attributes
      KeySchema:
        - {AttributeName: event_id, KeyType: HASH}
      GlobalSecondaryIndexes:
        - IndexName: by_time
          KeySchema:
            - {AttributeName: lane, KeyType: HASH}
            - {AttributeName: position, KeyType: RANGE}
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [format, info]}
        - *by-subject

  # What the app was last told about each user's access, and when the clock will next change it.
  AccessTable:
    Type: AWS::DynamoDB::Table
    <<: *kept
    Properties:
      <<: *table
      StreamSpecification: {StreamViewType: NEW_AND_OLD_IMAGES}
      AttributeDefinitions:
        - {AttributeName: due_at, AttributeType: S}
        - {AttributeName: due_shard, AttributeType: S}
        - {AttributeName: user_key, AttributeType: S}
      KeySchema:
        - {AttributeName: user_key, KeyType: HASH}
      GlobalSecondaryIndexes:
        - IndexName: by_due
          KeySchema:
            - {AttributeName: due_shard, KeyType: HASH}
            - {AttributeName: due_at, KeyType: RANGE}
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [user_id]}

  LookupTable:
    Type: AWS::DynamoDB::Table
    <<: *kept
    Properties:
      <<: *table
      TimeToLiveSpecification: *expiring
      AttributeDefinitions:
        - {AttributeName: entry, AttributeType: S}
        - {AttributeName: list_id, AttributeType: S}
      KeySchema:
        - {AttributeName: list_id, KeyType: HASH}
        - {AttributeName: entry, KeyType: RANGE}

  # ---------------------------------------------------------------- Secrets
  # None has a SecretString: an update could overwrite the real value with it,
  # and a placeholder is a key that everybody knows.
  # An empty secret costs as much as a full one, so a provider's exist only while it is on.

  StripeSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasStripe
    Properties: {Description: "Stripe's signing secret. Set it with `payhook secret set stripe`."}

  WhopSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasWhop
    Properties: {Description: "Whop's signing secret. Set it with `payhook secret set whop`."}

  PaddleSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasPaddle
    Properties: {Description: "Paddle's signing secret. Set it with `payhook secret set paddle`."}

  LemonsqueezySecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasLemonsqueezy
    Properties: {Description: "Lemon Squeezy's signing secret. Set it with `payhook secret set lemonsqueezy`."}

  PolarSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasPolar
    Properties: {Description: "Polar's signing secret. Set it with `payhook secret set polar`."}

  PaymentsSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasPayments
    Properties: {Description: "The generic sender's secret. Set it with `payhook secret set payments`."}

  StripeApiSecret:
    Type: AWS::SecretsManager::Secret
    Condition: SyncsStripe
    Properties: {Description: "A read-only key for Stripe's API. Set it with `payhook secret set stripe-api`."}

  WhopApiSecret:
    Type: AWS::SecretsManager::Secret
    Condition: SyncsWhop
    Properties: {Description: "A key for Whop's API. Set it with `payhook secret set whop-api`."}

  PaddleApiSecret:
    Type: AWS::SecretsManager::Secret
    Condition: SyncsPaddle
    Properties: {Description: "A key for Paddle's API. Set it with `payhook secret set paddle-api`."}

  LemonsqueezyApiSecret:
    Type: AWS::SecretsManager::Secret
    Condition: SyncsLemonsqueezy
    Properties: {Description: "A key for Lemon Squeezy's API. Set it with `payhook secret set lemonsqueezy-api`."}

  PolarApiSecret:
    Type: AWS::SecretsManager::Secret
    Condition: SyncsPolar
    Properties: {Description: "A key for Polar's API. Set it with `payhook secret set polar-api`."}

  AppstoreApiSecret:
    Type: AWS::SecretsManager::Secret
    Condition: SyncsAppstore
    Properties: {Description: "A key for the App Store's API. Set it with `payhook secret set appstore-api`."}

  # Google's notifications hold no state, so this is needed with or without a sync.
  GoogleplayApiSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasGoogleplay
    Properties: {Description: "A Google service account's key file. Set it with `payhook secret set googleplay-api`."}

  # Changing a GenerateSecretString makes a new value, so these must stay as they are.
  ApiTokenSecret:
    Type: AWS::SecretsManager::Secret
    Properties:
      Description: The bearer token of the read API.
      GenerateSecretString: {PasswordLength: 48, ExcludePunctuation: true}

  WriteTokenSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasWrites
    Properties:
      Description: The bearer token of the write routes.
      GenerateSecretString: {PasswordLength: 48, ExcludePunctuation: true}

  # Any 48 letters and digits are base64, as Standard Webhooks libraries expect.
  NotifySecret:
    Type: AWS::SecretsManager::Secret
    Properties:
      Description: The secret that notifications are signed with.
      GenerateSecretString: {PasswordLength: 48, ExcludePunctuation: true}

  # ---------------------------------------------------------------- HTTP API

  AccessLogs: &log-group
    Type: AWS::Logs::LogGroup
    Properties: {RetentionInDays: !Ref LogRetentionDays}

  HttpApi:
    Type: AWS::Serverless::HttpApi
    Properties:
      AccessLogSettings:
        DestinationArn: !GetAtt AccessLogs.Arn
        Format: !Sub >-
          {"request_id":"$context.requestId","time":"$context.requestTime","ip":"$context.identity.sourceIp",
          "route":"$context.routeKey","status":"$context.status","latency_ms":"$context.responseLatency",
          "stack":"${AWS::StackName}"}
      # Each route has its own allowance, so a flood on one starves no other.
      DefaultRouteSettings: {ThrottlingRateLimit: !Ref WriteRateLimit, ThrottlingBurstLimit: !Ref WriteRateLimit}
      # Removing or renaming one of these fails the update of a deployed stack. So a provider that is off keeps its own,
      # and the write routes, which come and go, take the default.
      RouteSettings:
        POST /webhooks/stripe: &webhook-rate
          ThrottlingRateLimit: !Ref WebhookRateLimit
          ThrottlingBurstLimit: !Ref WebhookRateLimit
        POST /webhooks/whop: *webhook-rate
        POST /webhooks/payments: *webhook-rate
        POST /webhooks/paddle: *webhook-rate
        POST /webhooks/lemonsqueezy: *webhook-rate
        POST /webhooks/polar: *webhook-rate
        POST /webhooks/appstore: *webhook-rate
        POST /webhooks/googleplay: *webhook-rate
        POST /api/webhooks/stripe: *webhook-rate
        POST /api/webhooks/whop: *webhook-rate
        POST /api/webhooks/payments: *webhook-rate
        POST /api/webhooks/paddle: *webhook-rate
        POST /api/webhooks/lemonsqueezy: *webhook-rate
        POST /api/webhooks/polar: *webhook-rate
        POST /api/webhooks/appstore: *webhook-rate
        POST /api/webhooks/googleplay: *webhook-rate
        ANY /entitlements: &read-rate
          ThrottlingRateLimit: !Ref ReadRateLimit
          ThrottlingBurstLimit: !Ref ReadRateLimit
        ANY /users/{proxy+}: *read-rate
        ANY /subscriptions/{proxy+}: *read-rate
        ANY /payments/{proxy+}: *read-rate
        ANY /invoices/{proxy+}: *read-rate

  # ---------------------------------------------------------------- Receiving

  WebhookLogs: {<<: *log-group}

  WebhookRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: &lambda-assumes
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      Policies:
        - PolicyName: webhook
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - <<: &write-logs {Effect: Allow, Action: ["logs:CreateLogStream", "logs:PutLogEvents"]}
                Resource: !GetAtt WebhookLogs.Arn
              - &commit-records
                Effect: Allow
                Action: ["dynamodb:ConditionCheckItem", "dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !GetAtt StateTable.Arn
              - &commit-events {Effect: Allow, Action: "dynamodb:PutItem", Resource: !GetAtt EventsTable.Arn}
              - {Effect: Allow, Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"], Resource: !GetAtt LookupTable.Arn}
              # One statement for each, because IAM refuses a statement whose list of resources is empty.
              - !If
                - HasStripe
                - <<: &read-secret {Effect: Allow, Action: "secretsmanager:GetSecretValue"}
                  Resource: !Ref StripeSecret
                - &none !Ref AWS::NoValue
              - !If [HasWhop, {<<: *read-secret, Resource: !Ref WhopSecret}, *none]
              - !If [HasPayments, {<<: *read-secret, Resource: !Ref PaymentsSecret}, *none]
              - !If [HasPaddle, {<<: *read-secret, Resource: !Ref PaddleSecret}, *none]
              - !If [HasLemonsqueezy, {<<: *read-secret, Resource: !Ref LemonsqueezySecret}, *none]
              - !If [HasPolar, {<<: *read-secret, Resource: !Ref PolarSecret}, *none]

  WebhookFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: makefile}
    Properties:
      Description: Verifies and stores webhooks
      CodeUri: .
      Role: !GetAtt WebhookRole.Arn
      LoggingConfig: {LogGroup: !Ref WebhookLogs}
      Environment:
        Variables:
          PAYHOOK_STRIPE_SECRET_ID: !If [HasStripe, !Ref StripeSecret, *none]
          PAYHOOK_WHOP_SECRET_ID: !If [HasWhop, !Ref WhopSecret, *none]
          PAYHOOK_PAYMENTS_SECRET_ID: !If [HasPayments, !Ref PaymentsSecret, *none]
          PAYHOOK_PADDLE_SECRET_ID: !If [HasPaddle, !Ref PaddleSecret, *none]
          PAYHOOK_LEMONSQUEEZY_SECRET_ID: !If [HasLemonsqueezy, !Ref LemonsqueezySecret, *none]
          PAYHOOK_POLAR_SECRET_ID: !If [HasPolar, !Ref PolarSecret, *none]
          # Every function that takes events in reads them by these.
          <<: &intake
            PAYHOOK_USER_KEYS: !Ref UserKeys
            PAYHOOK_MODE: !Ref Mode
            PAYHOOK_FORWARD: !Ref Forward
            PAYHOOK_APPSTORE_APPS: !Ref AppstoreApps
            PAYHOOK_GOOGLEPLAY_APPS: !Ref GoogleplayApps
          PAYHOOK_GOOGLEPLAY_SENDER: !Ref GoogleplaySender
          PAYHOOK_GOOGLEPLAY_AUDIENCE: !Ref GoogleplayAudience
          PAYHOOK_TOLERANCE: !Ref Tolerance
      Events:
        Stripe: {Type: HttpApi, Properties: {<<: &post {ApiId: !Ref HttpApi, Method: POST}, Path: /webhooks/stripe}}
        Whop: {Type: HttpApi, Properties: {<<: *post, Path: /webhooks/whop}}
        Payments: {Type: HttpApi, Properties: {<<: *post, Path: /webhooks/payments}}
        Paddle: {Type: HttpApi, Properties: {<<: *post, Path: /webhooks/paddle}}
        Lemonsqueezy: {Type: HttpApi, Properties: {<<: *post, Path: /webhooks/lemonsqueezy}}
        Polar: {Type: HttpApi, Properties: {<<: *post, Path: /webhooks/polar}}
        Appstore: {Type: HttpApi, Properties: {<<: *post, Path: /webhooks/appstore}}
        Googleplay: {Type: HttpApi, Properties: {<<: *post, Path: /webhooks/googleplay}}
        ApiStripe: {Type: HttpApi, Properties: {<<: *post, Path: /api/webhooks/stripe}}
        ApiWhop: {Type: HttpApi, Properties: {<<: *post, Path: /api/webhooks/whop}}
        ApiPayments: {Type: HttpApi, Properties: {<<: *post, Path: /api/webhooks/payments}}
        ApiPaddle: {Type: HttpApi, Properties: {<<: *post, Path: /api/webhooks/paddle}}
        ApiLemonsqueezy: {Type: HttpApi, Properties: {<<: *post, Path: /api/webhooks/lemonsqueezy}}
        ApiPolar: {Type: HttpApi, Properties: {<<: *post, Path: /api/webhooks/polar}}
        ApiAppstore: {Type: HttpApi, Properties: {<<: *post, Path: /api/webhooks/appstore}}
        ApiGoogleplay: {Type: HttpApi, Properties: {<<: *post, Path: /api/webhooks/googleplay}}
        # The default route: health, 404 and 405.
        Other: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi}}

  # ---------------------------------------------------------------- Reading

  ApiLogs: {<<: *log-group}

  ApiRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *lambda-assumes
      Policies:
        - PolicyName: api
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {<<: *write-logs, Resource: !GetAtt ApiLogs.Arn}
              - &read-records {Effect: Allow, Action: "dynamodb:BatchGetItem", Resource: !GetAtt StateTable.Arn}
              - &find-by-owner
                Effect: Allow
                Action: ["dynamodb:PartiQLSelect", "dynamodb:Query"]
                Resource: !Sub ${StateTable.Arn}/index/by_owner
                Condition: {BoolIfExists: {"dynamodb:FullTableScan": "false"}}
              - {Effect: Allow, Action: "dynamodb:GetItem", Resource: !GetAtt AccessTable.Arn}
              - {<<: *read-secret, Resource: !Ref ApiTokenSecret}

  ApiFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: makefile}
    Properties:
      Description: Serves entitlements and records
      CodeUri: .
      Role: !GetAtt ApiRole.Arn
      LoggingConfig: {LogGroup: !Ref ApiLogs}
      Environment:
        Variables:
          # Every function that works out access must have all of these, or two would disagree.
          <<: &access-policy
            PAYHOOK_PLANS: !Ref Plans
            PAYHOOK_FREE_PLAN: !Ref FreePlan
            PAYHOOK_PAST_DUE_ACCESS: !Ref PastDueAccess
            PAYHOOK_UNMAPPED_ACCESS: !Ref UnmappedAccess
            PAYHOOK_WHOP_COMPANY: !Ref WhopCompany
            PAYHOOK_MODE: !Ref Mode
            PAYHOOK_TEST_USERS: !Ref TestUsers
          PAYHOOK_API_TOKEN_SECRET_ID: !Ref ApiTokenSecret
      Events:
        Entitlements: {Type: HttpApi, Properties: {<<: &any {ApiId: !Ref HttpApi, Method: ANY}, Path: /entitlements}}
        Users: {Type: HttpApi, Properties: {<<: *any, Path: "/users/{proxy+}"}}
        Subscriptions: {Type: HttpApi, Properties: {<<: *any, Path: "/subscriptions/{proxy+}"}}
        Payments: {Type: HttpApi, Properties: {<<: *any, Path: "/payments/{proxy+}"}}
        Invoices: {Type: HttpApi, Properties: {<<: *any, Path: "/invoices/{proxy+}"}}

  # ---------------------------------------------------------------- Writing

  WriteLogs: {<<: *log-group, Condition: HasWrites}

  WriteRole:
    Type: AWS::IAM::Role
    Condition: HasWrites
    Properties:
      AssumeRolePolicyDocument: *lambda-assumes
      Policies:
        - PolicyName: write
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {<<: *write-logs, Resource: !GetAtt WriteLogs.Arn}
              - *read-records
              - *find-by-owner
              - *commit-records
              - *commit-events
              - &write-access
                Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:PutItem"]
                Resource: !GetAtt AccessTable.Arn
              - {Effect: Allow, Action: ["dynamodb:PutItem", "dynamodb:Query"], Resource: !GetAtt LookupTable.Arn}
              - {<<: *read-secret, Resource: !Ref WriteTokenSecret}
              - !If [HasGoogleplay, {<<: *read-secret, Resource: !Ref GoogleplayApiSecret}, *none]

  WriteFunction:
    Type: AWS::Serverless::Function
    Condition: HasWrites
    Metadata: {BuildMethod: makefile}
    Properties:
      Description: Grants, claims and erases for the app
      CodeUri: .
      Timeout: 28 # a claim may wait for Google, and the gateway waits for 30
      Role: !GetAtt WriteRole.Arn
      LoggingConfig: {LogGroup: !Ref WriteLogs}
      Environment:
        Variables:
          <<: [*access-policy, *intake]
          PAYHOOK_WRITE_TOKEN_SECRET_ID: !Ref WriteTokenSecret
          PAYHOOK_GOOGLEPLAY_API_SECRET_ID: !If [HasGoogleplay, !Ref GoogleplayApiSecret, *none]
      Events:
        Grants: {Type: HttpApi, Properties: {<<: *any, Path: /grants}}
        Claims: {Type: HttpApi, Properties: {<<: *any, Path: /claims}}
        Erasures: {Type: HttpApi, Properties: {<<: *any, Path: /erasures}}

  # ---------------------------------------------------------------- Notifying

  Bus:
    Type: AWS::Events::EventBus
    Properties:
      Name: !Sub ${AWS::StackName}-notifications

  # Of the failure destinations, only S3 keeps the stream records themselves.
  FailureBucket:
    Type: AWS::S3::Bucket
    <<: *kept
    Properties:
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      LifecycleConfiguration:
        Rules:
          - {Status: Enabled, ExpirationInDays: !Ref RetentionDays}

  NotifyLogs: {<<: *log-group}

  NotifyRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *lambda-assumes
      Policies:
        - PolicyName: notify
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {<<: *write-logs, Resource: !GetAtt NotifyLogs.Arn}
              - Effect: Allow
                Action: ["dynamodb:DescribeStream", "dynamodb:GetRecords", "dynamodb:GetShardIterator"]
                Resource: [!GetAtt StateTable.StreamArn, !GetAtt EventsTable.StreamArn, !GetAtt AccessTable.StreamArn]
              - {Effect: Allow, Action: "dynamodb:ListStreams", Resource: "*"} # this action has no resource
              - {Effect: Allow, Action: "dynamodb:GetItem", Resource: !GetAtt StateTable.Arn}
              - *commit-records
              - *read-records
              - *find-by-owner
              - *write-access
              # The notifier begins an erasure and keeps it true, and the sweep ends it.
              - &erase-entries
                Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:PutItem"]
                Resource: [!GetAtt EventsTable.Arn, !GetAtt DeliveriesTable.Arn]
              - &delete-events {Effect: Allow, Action: "dynamodb:DeleteItem", Resource: !GetAtt EventsTable.Arn}
              - &find-entries
                Effect: Allow
                Action: "dynamodb:Query"
                Resource: [!Sub "${EventsTable.Arn}/index/by_subject", !Sub "${DeliveriesTable.Arn}/index/by_subject"]
              - &edit-lists
                Effect: Allow
                Action: ["dynamodb:DeleteItem", "dynamodb:PutItem", "dynamodb:Query", "dynamodb:UpdateItem"]
                Resource: !GetAtt LookupTable.Arn
              - {Effect: Allow, Action: "events:PutEvents", Resource: !GetAtt Bus.Arn}
              - {Effect: Allow, Action: "sqs:SendMessage", Resource: !GetAtt DeliveryQueue.Arn}
              - !If [HasGoogleplay, {Effect: Allow, Action: "sqs:SendMessage", Resource: !GetAtt PlayQueue.Arn}, *none]
              - <<: &in-this-account
                  Effect: Allow
                  Condition: {StringEquals: {"s3:ResourceAccount": !Ref "AWS::AccountId"}}
                Action: "s3:PutObject"
                Resource: !Sub ${FailureBucket.Arn}/*
              - {<<: *in-this-account, Action: "s3:ListBucket", Resource: !GetAtt FailureBucket.Arn}

  NotifyFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: makefile}
    Properties:
      Description: Turns stored changes into notifications
      CodeUri: .
      Timeout: 60
      Role: !GetAtt NotifyRole.Arn
      LoggingConfig: {LogGroup: !Ref NotifyLogs}
      Environment:
        Variables:
          <<: *access-policy
          PAYHOOK_USER_KEYS: !Ref UserKeys
          PAYHOOK_BUS: !Ref Bus
          PAYHOOK_QUEUE_URL: !Ref DeliveryQueue
          PAYHOOK_PLAY_QUEUE_URL: !If [HasGoogleplay, !Ref PlayQueue, *none]
          PAYHOOK_FAILURE_BUCKET: !Ref FailureBucket
          PAYHOOK_NOTIFY_URL: !Ref NotifyUrl

  StateStream:
    Type: AWS::Lambda::EventSourceMapping
    Properties:
      <<: &stream
        FunctionName: !Ref NotifyFunction
        StartingPosition: TRIM_HORIZON
        BatchSize: 25
        ParallelizationFactor: !Ref StreamParallelism
        FunctionResponseTypes: [ReportBatchItemFailures]
        BisectBatchOnFunctionError: true
        # An outage is retried for 20 hours. What is left then goes to the bucket, before the stream drops it at 24.
        # The function itself sets aside a change that no retry can help.
        MaximumRetryAttempts: -1
        MaximumRecordAgeInSeconds: 72000
        DestinationConfig: {OnFailure: {Destination: !GetAtt FailureBucket.Arn}}
        MetricsConfig: {Metrics: [EventCount]}
      EventSourceArn: !GetAtt StateTable.StreamArn

  EventsStream:
    Type: AWS::Lambda::EventSourceMapping
    Properties:
      <<: *stream
      EventSourceArn: !GetAtt EventsTable.StreamArn
      FilterCriteria:
        Filters:
          - Pattern: '{"eventName": ["INSERT"], "dynamodb": {"NewImage": {"forward": {"S": ["yes"]}}}}'
          # An event that changed no record may still be about an erased user.
          - Pattern: '{"eventName": ["INSERT"], "dynamodb": {"NewImage": {"idle": {"S": ["yes"]}}}}'

  AccessStream:
    Type: AWS::Lambda::EventSourceMapping
    Properties: {<<: *stream, EventSourceArn: !GetAtt AccessTable.StreamArn}

  SweepLogs: {<<: *log-group}

  SweepRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *lambda-assumes
      Policies:
        - PolicyName: sweep
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {<<: *write-logs, Resource: !GetAtt SweepLogs.Arn}
              - {Effect: Allow, Action: "dynamodb:Query", Resource: !Sub "${AccessTable.Arn}/index/by_due"}
              - *read-records
              - *find-by-owner
              - *write-access
              - *commit-records
              - *erase-entries
              - *delete-events
              - *find-entries
              - *edit-lists

  SweepFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: makefile}
    Properties:
      Description: Announces access that has run out, and ends erasures
      CodeUri: .
      # Runs neither overlap nor are retried: the next minute's does what is left.
      Timeout: 55
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 60}
      Role: !GetAtt SweepRole.Arn
      LoggingConfig: {LogGroup: !Ref SweepLogs}
      Environment:
        Variables: {<<: *access-policy, PAYHOOK_USER_KEYS: !Ref UserKeys}
      Events:
        EveryMinute: {Type: Schedule, Properties: {Schedule: rate(1 minute)}}

  # ---------------------------------------------------------------- Delivering

  # Only payhook's own faults lead here. A retry of the app's URL is a new message.
  DeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: true

  DeliveryQueue:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: true
      VisibilityTimeout: 270
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt DeadLetterQueue.Arn
        maxReceiveCount: 100 # with the timeout above, an outage of 7 hours

  DeliverLogs: {<<: *log-group}

  DeliverRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument: *lambda-assumes
      Policies:
        - PolicyName: deliver
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {<<: *write-logs, Resource: !GetAtt DeliverLogs.Arn}
              - {Effect: Allow, Action: ["dynamodb:GetItem", "dynamodb:PutItem"], Resource: !GetAtt DeliveriesTable.Arn}
              - Effect: Allow
                Action: ["sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ReceiveMessage", "sqs:SendMessage"]
                Resource: !GetAtt DeliveryQueue.Arn
              - {<<: *read-secret, Resource: !Ref NotifySecret}

  DeliverFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: makefile}
    Properties:
      Description: Posts notifications to the app's URL
      CodeUri: .
      Timeout: 45
      # It sends each retry to its own queue, and Lambda would end such a chain
      # after 16 messages. The retry schedule is what ends it.
      RecursiveLoop: Allow
      Role: !GetAtt DeliverRole.Arn
      LoggingConfig: {LogGroup: !Ref DeliverLogs}
      Environment:
        Variables:
          PAYHOOK_QUEUE_URL: !Ref DeliveryQueue
          PAYHOOK_NOTIFY_SECRET_ID: !Ref NotifySecret
          PAYHOOK_NOTIFY_URL: !Ref NotifyUrl
          PAYHOOK_RETRY_SCHEDULE: !Ref RetrySchedule

  DeliveryQueueSource:
    Type: AWS::Lambda::EventSourceMapping
    Properties:
      FunctionName: !Ref DeliverFunction
      EventSourceArn: !GetAtt DeliveryQueue.Arn
      BatchSize: 10
      FunctionResponseTypes: [ReportBatchItemFailures]
      # An endpoint that hangs must not use up the concurrency that webhooks need.
      ScalingConfig: {MaximumConcurrency: !Ref DeliveryConcurrency}

  # ---------------------------------------------------------------- Reading Google Play's purchases

  # A message stays until its purchase is settled. Only a FIFO queue's age counts one that keeps failing.
  PlayQueue:
    Type: AWS::SQS::Queue
    Condition: HasGoogleplay
    Properties:
      FifoQueue: true
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: true
      VisibilityTimeout: 120

  PlayLogs: {<<: *log-group, Condition: HasGoogleplay}

  PlayRole:
    Type: AWS::IAM::Role
    Condition: HasGoogleplay
    Properties:
      AssumeRolePolicyDocument: *lambda-assumes
      Policies:
        - PolicyName: play
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {<<: *write-logs, Resource: !GetAtt PlayLogs.Arn}
              - *read-records
              - *commit-records
              - *commit-events
              - {Effect: Allow, Action: "dynamodb:PutItem", Resource: !GetAtt LookupTable.Arn}
              - Effect: Allow
                Action: ["sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ReceiveMessage"]
                Resource: !GetAtt PlayQueue.Arn
              - {<<: *read-secret, Resource: !Ref GoogleplayApiSecret}

  PlayFunction:
    Type: AWS::Serverless::Function
    Condition: HasGoogleplay
    Metadata: {BuildMethod: makefile}
    Properties:
      Description: Reads and acknowledges the purchases that Google Play's notifications name
      CodeUri: .
      Timeout: 60
      Role: !GetAtt PlayRole.Arn
      LoggingConfig: {LogGroup: !Ref PlayLogs}
      Environment:
        Variables:
          <<: *intake
          PAYHOOK_GOOGLEPLAY_API_SECRET_ID: !Ref GoogleplayApiSecret

  PlayQueueSource:
    Type: AWS::Lambda::EventSourceMapping
    Condition: HasGoogleplay
    Properties:
      FunctionName: !Ref PlayFunction
      EventSourceArn: !GetAtt PlayQueue.Arn
      BatchSize: 10
      FunctionResponseTypes: [ReportBatchItemFailures]
      ScalingConfig: {MaximumConcurrency: 2}

  # ---------------------------------------------------------------- Syncing

  SyncLogs: {<<: *log-group, Condition: HasSync}

  SyncRole:
    Type: AWS::IAM::Role
    Condition: HasSync
    Properties:
      AssumeRolePolicyDocument: *lambda-assumes
      Policies:
        - PolicyName: sync
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {<<: *write-logs, Resource: !GetAtt SyncLogs.Arn}
              - *read-records
              - *commit-records
              - {Effect: Allow, Action: ["dynamodb:GetItem", "dynamodb:PutItem"], Resource: !GetAtt EventsTable.Arn}
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:Query", "dynamodb:UpdateItem"]
                Resource: !GetAtt LookupTable.Arn
              - !If [SyncsStripe, {<<: *read-secret, Resource: !Ref StripeApiSecret}, *none]
              - !If [SyncsWhop, {<<: *read-secret, Resource: !Ref WhopApiSecret}, *none]
              - !If [SyncsPaddle, {<<: *read-secret, Resource: !Ref PaddleApiSecret}, *none]
              - !If [SyncsLemonsqueezy, {<<: *read-secret, Resource: !Ref LemonsqueezyApiSecret}, *none]
              - !If [SyncsPolar, {<<: *read-secret, Resource: !Ref PolarApiSecret}, *none]
              - !If [SyncsAppstore, {<<: *read-secret, Resource: !Ref AppstoreApiSecret}, *none]
              - !If [HasGoogleplay, {<<: *read-secret, Resource: !Ref GoogleplayApiSecret}, *none]
              # Google lists no subscriptions, so those to read again are found in the table.
              - !If [HasGoogleplay, {Effect: Allow, Action: "dynamodb:Scan", Resource: !GetAtt StateTable.Arn}, *none]

  SyncFunction:
    Type: AWS::Serverless::Function
    Condition: HasSync
    Metadata: {BuildMethod: makefile}
    Properties:
      Description: Takes in what the providers' webhooks missed
      CodeUri: .
      # A run is not retried: the next goes on from where it stopped.
      Timeout: 280
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 300}
      Role: !GetAtt SyncRole.Arn
      LoggingConfig: {LogGroup: !Ref SyncLogs}
      Environment:
        Variables:
          <<: *intake
          PAYHOOK_WHOP_COMPANY: !Ref WhopCompany
          PAYHOOK_LEMONSQUEEZY_STORE: !Ref LemonsqueezyStore
          PAYHOOK_STRIPE_API_SECRET_ID: !If [SyncsStripe, !Ref StripeApiSecret, *none]
          PAYHOOK_WHOP_API_SECRET_ID: !If [SyncsWhop, !Ref WhopApiSecret, *none]
          PAYHOOK_PADDLE_API_SECRET_ID: !If [SyncsPaddle, !Ref PaddleApiSecret, *none]
          PAYHOOK_LEMONSQUEEZY_API_SECRET_ID: !If [SyncsLemonsqueezy, !Ref LemonsqueezyApiSecret, *none]
          PAYHOOK_POLAR_API_SECRET_ID: !If [SyncsPolar, !Ref PolarApiSecret, *none]
          PAYHOOK_APPSTORE_API_SECRET_ID: !If [SyncsAppstore, !Ref AppstoreApiSecret, *none]
          PAYHOOK_GOOGLEPLAY_API_SECRET_ID: !If [HasGoogleplay, !Ref GoogleplayApiSecret, *none]
      Events:
        OnSchedule: {Type: Schedule, Properties: {Schedule: !Ref SyncSchedule}}

  # ---------------------------------------------------------------- Monitoring

  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasAlarmEmail
    Properties:
      TopicArn: !Ref AlarmTopic
      Protocol: email
      Endpoint: !Ref AlarmEmail

  # An alarm costs $0.10 a month for each metric that it reads. Those with no condition are the essential ones.
  # The first two name the parts that the others share.
  FailedEventAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: &own-count # fires when a metric that payhook logs adds up to more than Threshold
        <<: &alarm
          AlarmActions: [!Ref AlarmTopic]
          TreatMissingData: notBreaching
          ComparisonOperator: GreaterThanThreshold
          Threshold: 0
          EvaluationPeriods: 1
        Namespace: payhook
        Dimensions: &this-stack [{Name: Stack, Value: !Ref "AWS::StackName"}]
        Period: 300
        Statistic: Sum
      AlarmDescription: A signed event could not be read. See docs/runbook.md.
      MetricName: FailedEvents

  FailureRateAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: FullMonitoring
    Properties:
      <<: *alarm
      AlarmDescription: Over 5% of webhooks got a 503 or could not be read. See docs/runbook.md.
      Threshold: 5
      Metrics:
        - {Id: result, Expression: "100 * failures / requests"}
        - <<: &term {ReturnData: false}
          Id: failures
          MetricStat:
            <<: &sum {Period: 300, Stat: Sum}
            Metric: {<<: &own {Namespace: payhook, Dimensions: *this-stack}, MetricName: Failures}
        - {<<: *term, Id: requests, MetricStat: {<<: *sum, Metric: {<<: *own, MetricName: Requests}}}

  SlowWebhooksAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: FullMonitoring
    Properties:
      <<: *own-count
      AlarmDescription: Webhooks take over 2 seconds on average. See docs/runbook.md.
      MetricName: Duration
      Statistic: Average
      Threshold: 2000

  RefusedSignaturesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *own-count
      AlarmDescription: Five or more signatures were refused in 15 minutes. See docs/runbook.md.
      MetricName: RefusedSignatures
      Period: 900
      Threshold: 4

  ReadFailuresAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: FullMonitoring
    Properties:
      <<: *own-count
      AlarmDescription: The read API is answering 503. See docs/runbook.md.
      MetricName: ReadFailures
      Threshold: 4

  GatewayErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *own-count
      AlarmDescription: API Gateway gave 5xx answers. See docs/runbook.md.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{Name: ApiId, Value: !Ref HttpApi}]
      Threshold: !If [FullMonitoring, 4, 0] # without the others, it alone tells of a webhook that failed

  # API Gateway's own metric counts a 429 together with every 401 and 404.
  RateLimitedFilter:
    Type: AWS::Logs::MetricFilter
    Condition: FullMonitoring
    Properties:
      LogGroupName: !Ref AccessLogs
      FilterPattern: '{ $.status = "429" }'
      MetricTransformations:
        - MetricNamespace: payhook
          MetricName: RateLimited
          MetricValue: "1"
          Dimensions: [{Key: Stack, Value: $.stack}]

  RateLimitedAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: FullMonitoring
    Properties:
      <<: *own-count
      AlarmDescription: API Gateway answered 429. See docs/runbook.md.
      MetricName: RateLimited

  # A function that every stack has goes in here, and in FunctionThrottlesAlarm. An alarm takes at most 10 metrics.
  FunctionErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: FullMonitoring
    Properties:
      <<: *alarm
      AlarmDescription: The webhook, API or sweep function crashed, timed out or could not start. See docs/runbook.md.
      Metrics:
        - {Id: result, Expression: "SUM(METRICS())"}
        - <<: *term
          Id: webhook
          MetricStat:
            <<: *sum
            Metric:
              <<: &errors {Namespace: AWS/Lambda, MetricName: Errors}
              Dimensions: &webhook [{Name: FunctionName, Value: !Ref WebhookFunction}]
        - <<: *term
          Id: api
          MetricStat:
            <<: *sum
            Metric: {<<: *errors, Dimensions: &api [{Name: FunctionName, Value: !Ref ApiFunction}]}
        - <<: *term
          Id: sweep
          MetricStat:
            <<: *sum
            Metric: {<<: *errors, Dimensions: &sweep [{Name: FunctionName, Value: !Ref SweepFunction}]}

  NotifierErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: The notify or deliver function crashed, timed out or could not start. See docs/runbook.md.
      Metrics:
        - {Id: result, Expression: "SUM(METRICS())"}
        - <<: *term
          Id: notify
          MetricStat:
            <<: *sum
            Metric: {<<: *errors, Dimensions: &notify [{Name: FunctionName, Value: !Ref NotifyFunction}]}
        - <<: *term
          Id: deliver
          MetricStat:
            <<: *sum
            Metric: {<<: *errors, Dimensions: &deliver [{Name: FunctionName, Value: !Ref DeliverFunction}]}

  FunctionThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: FullMonitoring
    Properties:
      <<: *alarm
      AlarmDescription: Lambda had no concurrency left for a function. See docs/runbook.md.
      Metrics:
        - {Id: result, Expression: "SUM(METRICS())"}
        - <<: *term
          Id: webhook
          MetricStat:
            <<: *sum
            Metric: {<<: &throttles {Namespace: AWS/Lambda, MetricName: Throttles}, Dimensions: *webhook}
        - {<<: *term, Id: api, MetricStat: {<<: *sum, Metric: {<<: *throttles, Dimensions: *api}}}
        - {<<: *term, Id: notify, MetricStat: {<<: *sum, Metric: {<<: *throttles, Dimensions: *notify}}}
        - {<<: *term, Id: deliver, MetricStat: {<<: *sum, Metric: {<<: *throttles, Dimensions: *deliver}}}
        - {<<: *term, Id: sweep, MetricStat: {<<: *sum, Metric: {<<: *throttles, Dimensions: *sweep}}}

  SweepStoppedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *own-count
      AlarmDescription: No sweep has finished for 10 minutes. See docs/runbook.md.
      MetricName: Sweeps
      ComparisonOperator: LessThanThreshold
      Threshold: 1
      EvaluationPeriods: 2
      TreatMissingData: breaching

  # The function may not exist, so it is not in the alarms that the others share.
  SyncFailedAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSync
    Properties:
      <<: *alarm
      AlarmDescription: The scheduled sync failed, for one provider or more. See docs/runbook.md.
      TreatMissingData: ignore # between runs, it stays as the last run left it
      Metrics:
        - {Id: result, Expression: "SUM(METRICS())"}
        - <<: *term
          Id: errors
          MetricStat:
            <<: *sum
            Metric: {<<: *errors, Dimensions: &sync [{Name: FunctionName, Value: !Ref SyncFunction}]}
        - {<<: *term, Id: throttles, MetricStat: {<<: *sum, Metric: {<<: *throttles, Dimensions: *sync}}}

  WriteFailuresAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasWrites
    Properties:
      <<: *alarm
      AlarmDescription: A grant, claim or erasure from the app failed. See docs/runbook.md.
      Metrics:
        - {Id: result, Expression: "SUM(METRICS())"}
        - {<<: *term, Id: failures, MetricStat: {<<: *sum, Metric: {<<: *own, MetricName: WriteFailures}}}
        - <<: *term
          Id: errors
          MetricStat:
            <<: *sum
            Metric: {<<: *errors, Dimensions: &write [{Name: FunctionName, Value: !Ref WriteFunction}]}
        - {<<: *term, Id: throttles, MetricStat: {<<: *sum, Metric: {<<: *throttles, Dimensions: *write}}}

  ErasureOverdueAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: WatchesErasures
    Properties:
      <<: *own-count
      AlarmDescription: An erasure is unfinished after 5 minutes. See docs/runbook.md.
      MetricName: ErasuresOverdue

  # It also tells of a crash, an outage at Google, a missing key and a purchase with no user.
  PlayStalledAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasGoogleplay
    Properties:
      <<: *own-count
      AlarmDescription: A Google Play purchase is unsettled after an hour. See docs/runbook.md.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt PlayQueue.QueueName}]
      Statistic: Maximum
      Threshold: 3600

  StreamBehindAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *own-count
      AlarmDescription: Notifications are over 5 minutes behind the tables. See docs/runbook.md.
      Namespace: AWS/Lambda
      MetricName: IteratorAge
      Dimensions: *notify
      Statistic: Maximum
      Threshold: 300000

  ChangeSetAsideAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *own-count
      AlarmDescription: A change that no retry can help was set aside unannounced. See docs/runbook.md.
      MetricName: ChangesSetAside

  # A new stream goes in here twice.
  StreamFailureAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: FullMonitoring
    Properties:
      <<: *alarm
      AlarmDescription: Changes were set aside unannounced, after a long outage. See docs/runbook.md.
      Metrics:
        - {Id: result, Expression: "SUM(METRICS())"}
        - <<: *term
          Id: state
          MetricStat:
            <<: *sum
            Metric:
              <<: &expired {Namespace: AWS/Lambda, MetricName: OnFailureDestinationDeliveredEventCount}
              Dimensions: &state [{Name: EventSourceMappingUUID, Value: !Ref StateStream}]
        - <<: *term
          Id: events
          MetricStat:
            <<: *sum
            Metric: {<<: *expired, Dimensions: &events [{Name: EventSourceMappingUUID, Value: !Ref EventsStream}]}
        - <<: *term
          Id: access
          MetricStat:
            <<: *sum
            Metric: {<<: *expired, Dimensions: &access [{Name: EventSourceMappingUUID, Value: !Ref AccessStream}]}
        - <<: *term
          Id: state_dropped
          MetricStat:
            <<: *sum
            Metric: {<<: &dropped {Namespace: AWS/Lambda, MetricName: DroppedEventCount}, Dimensions: *state}
        - {<<: *term, Id: events_dropped, MetricStat: {<<: *sum, Metric: {<<: *dropped, Dimensions: *events}}}
        - {<<: *term, Id: access_dropped, MetricStat: {<<: *sum, Metric: {<<: *dropped, Dimensions: *access}}}

  DeliveryBehindAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: FullMonitoring
    Properties:
      <<: *own-count
      AlarmDescription: A delivery was attempted over 5 minutes late. See docs/runbook.md.
      MetricName: NotificationLag
      Statistic: Maximum
      Threshold: 300000

  DeliveryErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *own-count
      AlarmDescription: payhook could not read or record a delivery. See docs/runbook.md.
      MetricName: DeliveryErrors

  QueueStalledAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *own-count
      AlarmDescription: A queued delivery is 5 minutes older than the longest delay. See docs/runbook.md.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt DeliveryQueue.QueueName}]
      Statistic: Maximum
      Threshold: 1200

  UndeliveredAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *own-count
      AlarmDescription: A notification was abandoned, or the app refused it. See docs/runbook.md.
      MetricName: Undelivered

  DeadLetterAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: FullMonitoring
    Properties:
      <<: *own-count
      AlarmDescription: A delivery is in the dead-letter queue. See docs/runbook.md.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt DeadLetterQueue.QueueName}]
      Statistic: Maximum

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Condition: FullMonitoring
    Properties:
      DashboardName: !Sub ${AWS::StackName}-${AWS::Region}
      DashboardBody: !Sub |
        {"widgets": [
          {"type": "metric", "x": 0, "y": 0, "width": 8, "height": 6, "properties": {
            "title": "Webhooks", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
              ["payhook", "Requests", "Stack", "${AWS::StackName}"],
              ["payhook", "Failures", "Stack", "${AWS::StackName}"],
              ["payhook", "FailedEvents", "Stack", "${AWS::StackName}"],
              ["payhook", "RefusedSignatures", "Stack", "${AWS::StackName}"]]}},
          {"type": "metric", "x": 8, "y": 0, "width": 8, "height": 6, "properties": {
            "title": "Webhook duration (ms)", "region": "${AWS::Region}", "stat": "Average", "metrics": [
              ["payhook", "Duration", "Stack", "${AWS::StackName}"],
              ["payhook", "Duration", "Stack", "${AWS::StackName}", {"stat": "p99"}]]}},
          {"type": "metric", "x": 16, "y": 0, "width": 8, "height": 6, "properties": {
            "title": "Unlinked records and failed reads", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
              ["payhook", "UnlinkedRecords", "Stack", "${AWS::StackName}"],
              ["payhook", "ReadFailures", "Stack", "${AWS::StackName}"]]}},
          {"type": "metric", "x": 0, "y": 6, "width": 8, "height": 6, "properties": {
            "title": "Notifications", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
              ["payhook", "Notifications", "Stack", "${AWS::StackName}"],
              ["payhook", "FailedDeliveries", "Stack", "${AWS::StackName}"],
              ["payhook", "AbandonedDeliveries", "Stack", "${AWS::StackName}"]]}},
          {"type": "metric", "x": 8, "y": 6, "width": 8, "height": 6, "properties": {
            "title": "Notification lag (ms)", "region": "${AWS::Region}", "stat": "Maximum", "metrics": [
              ["payhook", "NotificationLag", "Stack", "${AWS::StackName}"],
              ["AWS/Lambda", "IteratorAge", "FunctionName", "${NotifyFunction}"]]}},
          {"type": "metric", "x": 16, "y": 6, "width": 8, "height": 6, "properties": {
            "title": "Dead letters", "region": "${AWS::Region}", "stat": "Maximum", "metrics": [
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${DeadLetterQueue.QueueName}"]]}}
        ]}

Outputs:
  StripeWebhookUrl:
    Condition: HasStripe
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/webhooks/stripe
  WhopWebhookUrl:
    Condition: HasWhop
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/webhooks/whop
  PaymentsWebhookUrl:
    Condition: HasPayments
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/webhooks/payments
  PaddleWebhookUrl:
    Condition: HasPaddle
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/webhooks/paddle
  LemonsqueezyWebhookUrl:
    Condition: HasLemonsqueezy
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/webhooks/lemonsqueezy
  PolarWebhookUrl:
    Condition: HasPolar
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/webhooks/polar
  AppstoreWebhookUrl:
    Condition: HasAppstore
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/webhooks/appstore
  GoogleplayWebhookUrl:
    Condition: HasGoogleplay
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/webhooks/googleplay
  ApiUrl:
    Description: Base URL of the API for your app
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}
  EventBusName: {Value: !Ref Bus}
  AlarmTopicArn: {Value: !Ref AlarmTopic}
  FailureBucket: {Value: !Ref FailureBucket}
  NotifyFunction: {Value: !Ref NotifyFunction}
  DeadLetterQueueUrl: {Value: !Ref DeadLetterQueue}
  # The payhook command finds a stack's parts by the rest.
  StateTable: {Value: !Ref StateTable}
  EventsTable: {Value: !Ref EventsTable}
  DeliveriesTable: {Value: !Ref DeliveriesTable}
  AccessTable: {Value: !Ref AccessTable}
  LookupTable: {Value: !Ref LookupTable}
  DeliveryQueueUrl: {Value: !Ref DeliveryQueue}
  StripeSecretArn: {Condition: HasStripe, Value: !Ref StripeSecret}
  WhopSecretArn: {Condition: HasWhop, Value: !Ref WhopSecret}
  PaymentsSecretArn: {Condition: HasPayments, Value: !Ref PaymentsSecret}
  PaddleSecretArn: {Condition: HasPaddle, Value: !Ref PaddleSecret}
  LemonsqueezySecretArn: {Condition: HasLemonsqueezy, Value: !Ref LemonsqueezySecret}
  PolarSecretArn: {Condition: HasPolar, Value: !Ref PolarSecret}
  StripeApiSecretArn: {Condition: SyncsStripe, Value: !Ref StripeApiSecret}
  WhopApiSecretArn: {Condition: SyncsWhop, Value: !Ref WhopApiSecret}
  PaddleApiSecretArn: {Condition: SyncsPaddle, Value: !Ref PaddleApiSecret}
  LemonsqueezyApiSecretArn: {Condition: SyncsLemonsqueezy, Value: !Ref LemonsqueezyApiSecret}
  PolarApiSecretArn: {Condition: SyncsPolar, Value: !Ref PolarApiSecret}
  AppstoreApiSecretArn: {Condition: SyncsAppstore, Value: !Ref AppstoreApiSecret}
  GoogleplayApiSecretArn: {Condition: HasGoogleplay, Value: !Ref GoogleplayApiSecret}
  ApiTokenSecretArn: {Value: !Ref ApiTokenSecret}
  WriteTokenSecretArn: {Condition: HasWrites, Value: !Ref WriteTokenSecret}
  NotifySecretArn: {Value: !Ref NotifySecret}
