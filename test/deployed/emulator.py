"""Runs MiniStack with what it lacks for payhook's stack. docs/contributing/testing.md lists the steps.

MiniStack's own IAM evaluator gives every verdict. Each new verdict is appended, as a line of JSON,
to the file named by PAYHOOK_TEST_VERDICTS.
"""

import json
import os
import re
import string
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType
from typing import Any

from ministack import app
from ministack.core import iam_actions, iam_evaluator
from ministack.core.responses import get_account_id, get_region
from ministack.services import apigateway, eventbridge, iam, lambda_svc
from ministack.services.cloudformation import changesets, engine, handlers, provisioners, stacks

Json = dict[str, Any]
Call = Callable[..., Any]

SELECT = re.compile(r'SELECT .+ FROM "([^"]+)"\."([^"]+)"( WHERE "\w+" IN )?')
RATE = re.compile(r"rate\((1 (minute|hour|day)|([2-9]|[1-9]\d+) (minutes|hours|days))\)$")
POLLING = {
    "sqs": ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes"],
    "dynamodb": ["dynamodb:DescribeStream", "dynamodb:GetShardIterator", "dynamodb:GetRecords"],
}
IN_THIS_ACCOUNT = {"s3:resourceaccount": get_account_id()}

recorded: set[str] = set()
recording = threading.Lock()


def around(module: ModuleType, name: str) -> Callable[[Call], None]:
    """Replaces one of MiniStack's functions with one that takes the original first."""
    return lambda wrapper: setattr(module, name, partial(wrapper, getattr(module, name)))


def on_deploy(kind: str, *, before: Call | None = None, after: Call | None = None) -> None:
    """Adds steps to creating and updating a type of resource."""
    steps = provisioners._RESOURCE_HANDLERS[kind]

    def run(original: Call, position: int, *args: Any, **options: Any) -> Any:
        if before:
            before(args[position])
        result = original(*args, **options)
        if after:
            after(result[0], args[position])
        return result

    steps["create"] = partial(run, steps["create"], 1)
    steps["update"] = partial(run, steps["update"], 2)


# IAM


def record(role: str, action: str, resource: str, allowed: bool) -> bool:
    line = json.dumps({"role": role, "action": action, "resource": resource, "allowed": allowed}) + "\n"
    with recording:
        if line not in recorded:
            recorded.add(line)
            with open(os.environ["PAYHOOK_TEST_VERDICTS"], "a", encoding="utf-8") as verdicts:
                verdicts.write(line)
    return allowed


@around(iam_evaluator, "enforce")
def record_call(enforce: Call, key: str, action: str, *where: str, **request: Any) -> Any:
    action = action.replace("sqs:SendMessageBatch", "sqs:SendMessage")
    request["service_context"] = {**IN_THIS_ACCOUNT, **(request.get("service_context") or {})}
    refusal = enforce(key, action, *where, **request)
    if ":assumed-role/" in (caller := iam_evaluator.caller_arn()):
        record(caller.split("/")[1], action, request.get("resource_arn", "*"), refusal is None)
    return refusal


def selection(body: bytes) -> re.Match[str] | None:
    return SELECT.match(json.loads(body).get("Statement", "")) if b'"Statement"' in body else None


@around(iam_actions, "extract_iam_action")
def name_partiql(extract: Call, service: str, method: str, path: str, headers: Json, body: bytes, query: Json) -> Any:
    action = extract(service, method, path, headers, body, query)
    return "dynamodb:PartiQLSelect" if action == "dynamodb:ExecuteStatement" and selection(body) else action


@around(iam_actions, "dynamodb_resource_arns")
def name_selected_index(arns: Call, body: bytes, region: str, account: str) -> Any:
    if select := selection(body):
        body = json.dumps({"TableName": select[1], "IndexName": select[2]}).encode()
    return arns(body, region, account)


@around(iam_actions, "dynamodb_service_context")
def tell_full_scan(context: Call, body: bytes) -> Any:
    if select := selection(body):
        return {"dynamodb:FullTableScan": "false" if select[3] else "true"}
    return context(body)


# What Lambda itself does with a function's role


def allows(function: Json, needs: list[tuple[str, str]]) -> bool:
    role, account = function["config"]["Role"].rsplit("/", 1)[1], get_account_id()
    policies = iam_evaluator._gather_role_policies(role, account)

    def verdict(action: str, resource: str) -> bool:
        request = iam_evaluator.EvalContext(
            role, "AssumedRole", account, action, resource, get_region(), service_context=IN_THIS_ACCOUNT
        )
        return record(role, action, resource, iam_evaluator.evaluate(request, policies).decision == "Allow")

    return all(verdict(*need) for need in needs)


def check_trust(function: Json) -> None:
    trust = json.loads(iam._roles[function["Role"].rsplit("/", 1)[1]]["AssumeRolePolicyDocument"])
    if not any(
        statement["Effect"] == "Allow"
        and "sts:AssumeRole" in statement["Action"]
        and iam_evaluator._service_principal_matches(statement["Principal"], "lambda.amazonaws.com")
        for statement in trust["Statement"]
    ):
        raise ValueError("The role defined for the function cannot be assumed by Lambda.")


@around(lambda_svc, "_iter_all_esms")
def poll_if_allowed(sources: Call) -> Iterator[tuple[str, str, Json]]:
    for account, region, source in sources():
        arn = source["EventSourceArn"]
        needs = [(action, arn) for action in POLLING[arn.split(":")[2]]]
        if ":dynamodb:" in arn:
            needs.append(("dynamodb:ListStreams", "*"))
        if bucket := source.get("DestinationConfig", {}).get("OnFailure", {}).get("Destination"):
            needs += [("s3:ListBucket", bucket), ("s3:PutObject", bucket + "/aws/lambda/batch")]
        function = lambda_svc._functions.get(source["FunctionName"])
        if function and allows(function, needs):
            yield account, region, source


@around(lambda_svc, "_emit_lambda_logs")
def log_if_allowed(emit: Call, function: Json, *args: Any, **options: Any) -> None:
    group = function["config"]["LoggingConfig"]["LogGroup"]
    stream = f"arn:aws:logs:{get_region()}:{get_account_id()}:log-group:{group}:log-stream:stream"
    if allows(function, [("logs:CreateLogStream", stream), ("logs:PutLogEvents", stream)]):
        emit(function, *args, **options)


# The rest


@around(lambda_svc, "_execute_function")
def retry_failed_stream_records(execute: Call, function: Json, event: Json) -> Any:
    result = execute(function, event)
    if sys._getframe(1).f_code.co_name == "_poll_dynamodb_streams" and result["body"].get("batchItemFailures"):
        result["error"] = True
    return result


def make_routes(api: str, properties: Json) -> None:
    apigateway._routes[api], apigateway._integrations[api] = {}, {}
    for path, methods in properties["Body"]["paths"].items():
        for method, operation in methods.items():
            uri = operation["x-amazon-apigateway-integration"]["uri"]
            integration = json.loads(apigateway._create_integration(api, {"integrationUri": uri})[2])
            verb = "ANY" if method == "x-amazon-apigateway-any-method" else method.upper()
            key = path if path == "$default" else f"{verb} {path}"
            apigateway._create_route(api, {"routeKey": key, "target": "integrations/" + integration["integrationId"]})


def check_route_settings(stage: Json) -> None:
    routes = {route["routeKey"] for route in apigateway._routes[stage["ApiId"]].values()}
    for key in stage["RouteSettings"].keys() - routes:
        raise ValueError(f"Unable to find Route by key {key} within the provided RouteSettings")


def read_numbers(source: Json) -> None:
    if scaling := source.get("ScalingConfig"):
        scaling["MaximumConcurrency"] = int(scaling["MaximumConcurrency"])


def check_schedule(rule: Json) -> None:
    if not eventbridge._validate_schedule_expression(rule.get("ScheduleExpression", "")):
        raise ValueError("Parameter ScheduleExpression is not valid.")


@around(provisioners, "_sm_secret_string")
def exclude_punctuation(generate: Call, secret: Json) -> Any:
    recipe = secret.get("GenerateSecretString", {})
    if recipe.get("ExcludePunctuation"):
        secret = {"GenerateSecretString": {**recipe, "ExcludeCharacters": string.punctuation}}
    return generate(secret)


@around(provisioners, "_cw_metric_alarm_record")
def keep_first_metric(describe: Call, name: str, alarm: Json) -> Any:
    if terms := [query["MetricStat"] for query in alarm.get("Metrics", []) if "MetricStat" in query]:
        alarm = {**alarm, **terms[0]["Metric"], "Period": terms[0]["Period"], "Statistic": terms[0]["Stat"]}
        del alarm["Metrics"]
    return describe(name, alarm)


def join_in_conditions(evaluate: Call, template: Json, parameters: Json) -> Any:
    def resolve(value: Json) -> Any:
        return engine._resolve_refs(value, {}, parameters, {}, {}, "", "") if "Fn::Join" in value else value

    conditions = json.loads(json.dumps(template.get("Conditions", {})), object_hook=resolve)
    return evaluate({"Conditions": conditions}, parameters)


def name_secrets_by_arn() -> None:
    """Makes a Ref to a secret give its ARN, which is what a policy must name."""
    steps = provisioners._RESOURCE_HANDLERS["AWS::SecretsManager::Secret"]

    def run(original: Call, first: str, *args: Any, **options: Any) -> Any:
        result = original(re.sub(r"arn:.*:secret:(.*)-\w{6}$", r"\1", first), *args, **options)
        return result and (result[1]["Arn"], result[1])

    for step in "create", "update", "delete":
        steps[step] = partial(run, steps[step])


if __name__ == "__main__":
    eventbridge._RATE_RE = RATE
    on_deploy("AWS::Lambda::Function", before=check_trust)
    on_deploy("AWS::ApiGatewayV2::Api", after=make_routes)
    on_deploy("AWS::ApiGatewayV2::Stage", before=check_route_settings)
    on_deploy("AWS::Lambda::EventSourceMapping", before=read_numbers)
    on_deploy("AWS::Events::Rule", before=check_schedule)
    name_secrets_by_arn()
    for module in changesets, handlers, stacks:
        around(module, "_evaluate_conditions")(join_in_conditions)
    app.main()
