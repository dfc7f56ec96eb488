package dynamo_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/payhook-dev/payhook/internal/testkit"
)

func TestNoListOfOwnersWaitsForASecondPage(t *testing.T) {
	aws := testkit.NewAWS(t)
	var owners []string
	for i := range 100 {
		owners = append(owners, fmt.Sprint("customer/stripe/cus_", i))
	}

	// As on AWS, eleven keys are two pages.
	statement := fmt.Sprintf(`SELECT pk FROM %q."by_owner" WHERE "owner" IN [?%s]`,
		aws.DB.Tables.State, strings.Repeat(", ?", 10))
	input := &dynamodb.ExecuteStatementInput{Statement: &statement}
	for _, owner := range owners[:11] {
		input.Parameters = append(input.Parameters, &types.AttributeValueMemberS{Value: owner})
	}
	for _, more := range []bool{true, false} {
		input.NextToken = testkit.Must(aws.DB.Client.ExecuteStatement(t.Context(), input)).NextToken
		testkit.Has(t, input.NextToken != nil, more)
	}
	aws.TakeCalls()

	testkit.Must(aws.DB.Owned(t.Context(), false, owners...))
	calls := aws.TakeCalls()
	testkit.Has(t, len(calls), 10)
	for _, call := range calls {
		testkit.Has(t, strings.Contains(string(call.Body), "NextToken"), false)
	}
}
