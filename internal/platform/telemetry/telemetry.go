// Package telemetry writes JSON log lines that double as CloudWatch metrics,
// by the Embedded Metric Format.
package telemetry

import (
	"context"
	"io"
	"log/slog"
	"time"

	"github.com/payhook-dev/payhook/internal/platform/text"
)

// Every metric is in Namespace and has the stack's name as its one Dimension.
// Each dimension value is billed, so no sender's text is ever one.
const (
	Namespace = "payhook"
	Dimension = "Stack"
)

// Metric is a metric's definition, as the format spells it.
type Metric struct {
	Name string
	Unit string
}

// The metrics.
var (
	Requests            = Metric{"Requests", "Count"}
	Failures            = Metric{"Failures", "Count"}
	Duration            = Metric{"Duration", "Milliseconds"}
	FailedEvents        = Metric{"FailedEvents", "Count"}
	RefusedSignatures   = Metric{"RefusedSignatures", "Count"}
	ReadFailures        = Metric{"ReadFailures", "Count"}
	UnlinkedRecords     = Metric{"UnlinkedRecords", "Count"}
	Notifications       = Metric{"Notifications", "Count"}
	NotificationLag     = Metric{"NotificationLag", "Milliseconds"}
	AbandonedDeliveries = Metric{"AbandonedDeliveries", "Count"}
	FailedDeliveries    = Metric{"FailedDeliveries", "Count"}
	Undelivered         = Metric{"Undelivered", "Count"} // those two together, so that their alarm pays for one
	DeliveryErrors      = Metric{"DeliveryErrors", "Count"}
	ChangesSetAside     = Metric{"ChangesSetAside", "Count"}
	Sweeps              = Metric{"Sweeps", "Count"}
	WriteFailures       = Metric{"WriteFailures", "Count"}
	ErasuresOverdue     = Metric{"ErasuresOverdue", "Count"}
)

// Sample is one measurement.
type Sample struct {
	Metric
	Value float64
}

// Count returns a sample of 1 or 0.
func (m Metric) Count(happened bool) Sample {
	if happened {
		return Sample{m, 1}
	}
	return Sample{m, 0}
}

// Took returns a sample in milliseconds.
func (m Metric) Took(d time.Duration) Sample { return Sample{m, Millis(d)} }

// Millis returns d in milliseconds, to the microsecond.
func Millis(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// Logger writes one line per call. It is safe for concurrent use.
type Logger struct {
	handler slog.Handler
	stack   string
	now     func() time.Time
}

// New returns a logger. With no stack name, it leaves the metrics out.
func New(w io.Writer, stack string, now func() time.Time) *Logger {
	return &Logger{handler: slog.NewJSONHandler(text.Writer{To: w}, nil), stack: stack, now: now}
}

type directive struct {
	Namespace  string
	Dimensions [][]string
	Metrics    []Metric
}

type envelope struct {
	Timestamp         int64
	CloudWatchMetrics []directive
}

// Log writes a line. Attributes that are empty strings are left out.
func (l *Logger) Log(ctx context.Context, level slog.Level, message string, samples []Sample, attrs ...slog.Attr) {
	now := l.now()
	line := slog.NewRecord(now.UTC(), level, message, 0)
	for _, attr := range attrs {
		if attr.Value.Kind() != slog.KindString || attr.Value.String() != "" {
			line.AddAttrs(attr)
		}
	}
	if l.stack != "" && len(samples) > 0 {
		metrics := make([]Metric, len(samples))
		for i, sample := range samples {
			metrics[i] = sample.Metric
			line.AddAttrs(slog.Float64(sample.Name, sample.Value))
		}
		line.AddAttrs(slog.String(Dimension, l.stack),
			slog.Any("_aws", envelope{now.UnixMilli(), []directive{{Namespace, [][]string{{Dimension}}, metrics}}}))
	}
	_ = l.handler.Handle(ctx, line) // a log that cannot be written has nowhere to say so
}

// Error writes a line about a failure.
func (l *Logger) Error(ctx context.Context, message string, err error, attrs ...slog.Attr) {
	l.Log(ctx, slog.LevelError, message, nil, append(attrs, slog.String("error", err.Error()))...)
}
