package fakemerchant

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"github.com/payhook-dev/payhook/internal/testkit/body"
)

// Company is the Whop company that the key belongs to.
const Company = "biz_ours"

// PrivateLink is in each subscription that Paddle and Lemon Squeezy list.
const PrivateLink = "https://portal.example/manage?token=opens-the-portal"

const tooLarge = "the page is too large"

var paddle = dialect{
	route:  func(list string) string { return "/" + list },
	common: []string{"per_page", "after", "order_by"},
	lists: map[string][]string{
		"customers": {"status"}, "subscriptions": {}, "adjustments": {},
		"transactions": {"status", "updated_at[GTE]"}, "events": {"event_type"},
	},
	header: "Paddle-Version", value: "1", retryAfter: true,
	refusal: func(message string) m { return m{"error": m{"type": "request_error", "detail": message}} },
	listed: func(e body.Event) (string, m) {
		list, at := kindOf(e.Body["event_type"]), e.Body["occurred_at"]
		object := body.Join(m{"status": "active", "created_at": at, "updated_at": at}, e.Body["data"].(m))
		if list == "subscriptions" {
			object["management_urls"] = m{"cancel": PrivateLink}
		}
		return list, object
	},
	page: func(s *Server, list string, objects []m, r *http.Request) (int, any) {
		q := r.URL.Query()
		size := s.size(q.Get("per_page"), cmp.Or(map[string]int{"transactions": 30, "adjustments": 50}[list], 200))
		if size == 0 {
			return http.StatusBadRequest, tooLarge
		}
		objects = where(objects, "status", cmp.Or(q.Get("status"), map[string]string{"customers": "active"}[list]))
		objects = since(where(objects, "event_type", q.Get("event_type")), "updated_at", q.Get("updated_at[GTE]"))
		if q.Get("order_by") != "id[ASC]" {
			slices.Reverse(objects)
		}
		page, last, more := after(objects, q.Get("after"), size)
		q.Set("after", last)
		next := "https://api.paddle.com/" + list + "?" + q.Encode()
		return http.StatusOK, m{"data": page, "meta": m{"pagination": m{"has_more": more, "next": next}}}
	},
}

var lemonSqueezy = dialect{
	route:  func(list string) string { return "/v1/" + list },
	common: []string{"page[number]", "page[size]", "filter[store_id]"},
	lists:  map[string][]string{"subscriptions": {}, "orders": {}, "subscription-invoices": {}},
	header: "Accept", value: "application/vnd.api+json",
	refusal: func(message string) m { return m{"errors": []m{{"detail": message}}} },
	listed: func(e body.Event) (string, m) {
		data := e.Body["data"].(m)
		attributes := data["attributes"].(m)
		usual := m{"store_id": 1, "created_at": attributes["updated_at"], "urls": m{"customer_portal": PrivateLink}}
		return data["type"].(string), body.Join(data, m{"attributes": body.Join(usual, attributes)})
	},
	page: func(s *Server, _ string, objects []m, r *http.Request) (int, any) {
		q := r.URL.Query()
		number, _ := strconv.Atoi(q.Get("page[number]"))
		size, store := s.size(q.Get("page[size]"), 100), q.Get("filter[store_id]")
		if size == 0 || number < 1 {
			return http.StatusBadRequest, tooLarge
		}
		objects = slices.DeleteFunc(objects, func(o m) bool {
			return store != "" && fmt.Sprint(o["attributes"].(m)["store_id"]) != store
		})
		slices.Reverse(objects)
		page, lastPage := numbered(objects, number, size)
		return http.StatusOK, m{"data": page, "meta": m{"page": m{"currentPage": number, "lastPage": max(1, lastPage)}}}
	},
}

var polar = dialect{
	route:  func(list string) string { return "/v1/" + list + "/" },
	common: []string{"page", "limit", "sorting"},
	lists: map[string][]string{
		"customers": {}, "subscriptions": {}, "refunds": {}, "disputes": {}, "orders": {"created_after"},
		"benefit-grants": {"customer_id", "is_granted"},
	},
	header: "Polar-Version", value: "2026-10", retryAfter: true,
	refusal: func(message string) m { return m{"error": "Refused", "detail": message} },
	listed: func(e body.Event) (string, m) {
		object := body.Join(e.Body["data"].(m))
		object["modified_at"] = cmp.Or(object["modified_at"], e.Body["timestamp"])
		return kindOf(e.Body["type"]), object
	},
	page: func(s *Server, _ string, objects []m, r *http.Request) (int, any) {
		q := r.URL.Query()
		number, _ := strconv.Atoi(q.Get("page"))
		size := s.size(q.Get("limit"), 100)
		if size == 0 || number < 1 {
			return http.StatusUnprocessableEntity, tooLarge
		}
		objects = where(where(objects, "customer_id", q.Get("customer_id")), "is_granted", q.Get("is_granted"))
		if objects = since(objects, "created_at", q.Get("created_after")); cmp.Or(q.Get("sorting"), "-")[0] == '-' {
			slices.Reverse(objects)
		}
		page, lastPage := numbered(objects, number, size)
		return http.StatusOK, m{"items": page, "pagination": m{"total_count": len(objects), "max_page": lastPage}}
	},
}

var whop = dialect{
	route:  func(list string) string { return "/api/v1/" + list },
	common: []string{"first", "after", "direction", "company_id", "created_after"},
	lists: map[string][]string{
		"memberships": {"order"}, "payments": {"order", "include_free"}, "refunds": {}, "disputes": {},
	},
	header: "Api-Version-Date", value: "2026-07-20",
	refusal: func(message string) m { return m{"error": m{"message": message + ". Try again in 30 seconds"}} },
	listed: func(e body.Event) (string, m) {
		list, data := kindOf(e.Body["type"]), e.Body["data"].(m)
		object := body.Join(m{"created_at": data["updated_at"]}, data)
		// This version nests what newer webhooks name by id.
		for flat, nested := range map[string]string{
			"variant_id": "plan", "user_id": "user", "membership_id": "membership", "payment_id": "payment",
		} {
			if id, has := object[flat]; has {
				object[nested] = m{"id": id}
				delete(object, flat)
			}
		}
		delete(object, "quantity")
		if list == "refunds" || list == "disputes" {
			delete(object, "updated_at")
		}
		return list, object
	},
	page: func(s *Server, list string, objects []m, r *http.Request) (int, any) {
		q := r.URL.Query()
		size := s.size(q.Get("first"), 100)
		switch {
		case size == 0:
			return http.StatusBadRequest, tooLarge
		case !q.Has("company_id"):
			return http.StatusBadRequest, "company_id is required"
		case q.Get("company_id") != Company:
			objects = nil
		}
		objects = slices.DeleteFunc(since(objects, "created_at", q.Get("created_after")), func(o m) bool {
			return list == "payments" && o["total"] == 0 && q.Get("include_free") != "true"
		})
		if q.Get("direction") != "asc" {
			slices.Reverse(objects)
		}
		page, last, more := after(objects, q.Get("after"), size)
		info := m{"end_cursor": nil, "has_next_page": more}
		if more {
			info["end_cursor"] = last
		}
		return http.StatusOK, m{"data": page, "page_info": info}
	},
}
