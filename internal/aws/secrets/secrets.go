// Package secrets keeps secrets in AWS Secrets Manager.
package secrets

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/secretsmanager"
	"github.com/aws/aws-sdk-go-v2/service/secretsmanager/types"

	"github.com/payhook-dev/payhook/internal/aws/awsconn"
	"github.com/payhook-dev/payhook/internal/platform/secret"
)

// Vault is a [secret.Vault] that can also be written.
type Vault struct {
	Client *secretsmanager.Client
	// ID returns a secret's name or ARN, or "" if there is none.
	ID func(secret.Name) string
}

// Read returns the current version only: honouring the previous one would keep
// a leaked key alive.
func (v Vault) Read(ctx context.Context, name secret.Name) (string, error) {
	id := v.ID(name)
	if id == "" {
		return "", nil
	}
	out, err := v.Client.GetSecretValue(ctx, &secretsmanager.GetSecretValueInput{SecretId: &id})
	// This is also the answer for a secret that was created empty.
	if _, absent := errors.AsType[*types.ResourceNotFoundException](err); absent {
		return "", nil
	}
	// And this for one that is scheduled for deletion, which must stop working.
	if _, deleted := errors.AsType[*types.InvalidRequestException](err); deleted {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	return aws.ToString(out.SecretString), nil
}

// Write replaces a secret's members.
func (v Vault) Write(ctx context.Context, name secret.Name, members []string) error {
	value := members[0]
	// A lone member stays plain text, ready to copy from the AWS console.
	parsed, err := secret.Parse(secret.Spec{Name: name}, value)
	if len(members) > 1 || err != nil || parsed[0] != value {
		list, _ := json.Marshal(members)
		value = string(list)
	}
	input := &secretsmanager.PutSecretValueInput{SecretId: new(v.ID(name)), SecretString: &value}
	if _, err := v.Client.PutSecretValue(ctx, input); err != nil {
		return fmt.Errorf("write the %s secret: %w", name, err)
	}
	return nil
}

// Cached returns a function's secrets, whose ids it reads through getenv. There
// are no defaults: a secret with no id has no value.
func Cached(conn *awsconn.Conn, getenv func(string) string, now func() time.Time) *secret.Cache {
	return secret.NewCache(Vault{
		Client: secretsmanager.NewFromConfig(conn.Config(awsconn.SecretsManager)),
		ID:     func(name secret.Name) string { return getenv(name.IDVariable()) },
	}, now)
}
