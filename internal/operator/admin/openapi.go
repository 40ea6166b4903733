package admin

import (
	"maps"
	"reflect"
	"strings"
	"time"
)

type object = map[string]any

// openAPI describes the remote API, from the same table and types that serve it.
func (s *Service) openAPI() object {
	paths := map[string]object{}
	for _, o := range s.operations() {
		if o.local {
			continue
		}
		if paths[o.path] == nil {
			paths[o.path] = object{}
		}
		paths[o.path][strings.ToLower(o.method)] = o.describe()
	}
	return object{
		"openapi": "3.0.3",
		"paths":   paths,
		"info": object{
			"title":       "ucp-idp admin API",
			"version":     "1",
			"description": "Replies may gain fields, and lists values.",
		},
		"servers":    []object{{"url": s.Issuer.URL(APIRoot)}},
		"security":   []object{{"token": []string{}}},
		"components": object{"securitySchemes": object{"token": object{"type": "http", "scheme": "bearer"}}},
	}
}

var parameters = map[string]object{
	"id":    {"in": "path", "required": true, "schema": object{"type": "string"}, "description": "An id, or a business's issuer, a buyer's address or an applicant's site, percent-encoded."},
	"q":     {"in": "query", "schema": object{"type": "string"}, "description": "Keeps the entries that contain this text."},
	"after": {"in": "query", "schema": object{"type": "string"}, "description": "The next of the page before. Go on until there is none, even past an empty page."},
	"limit": {"in": "query", "schema": object{"type": "integer", "minimum": 1, "maximum": 1000, "default": 50}},
	"wait": {"in": "query", "schema": object{
		"type":    "integer",
		"minimum": 0,
		"maximum": 20,
		"default": 20,
	}, "description": "The seconds to wait for the job. Access has ended, and the job goes on, however short that is."},
	"dry_run": {"in": "query", "schema": object{"type": "boolean"}, "description": "Checks and counts, and changes nothing."},
}

func (o operation) describe() object {
	asJSON := func(t reflect.Type) object { return object{"application/json": object{"schema": schemaOf(t)}} }
	names := o.query
	listed := []object{}
	if strings.Contains(o.path, "{id}") {
		names = append([]string{"id"}, names...)
	}
	for _, name := range names {
		p := maps.Clone(parameters[name])
		p["name"] = name
		listed = append(listed, p)
	}
	d := object{"summary": o.summary, "parameters": listed, "responses": object{
		"200":     object{"description": "Done.", "content": asJSON(o.out)},
		"default": object{"description": "Refused or failed.", "content": asJSON(reflect.TypeFor[Error]())},
	}}
	if o.upload {
		d["requestBody"] = object{"required": true, "content": object{"application/octet-stream": object{"schema": object{"type": "string", "format": "binary"}}}}
	} else if o.in.NumField() > 0 {
		d["requestBody"] = object{"content": asJSON(o.in)}
	}
	return d
}

func schemaOf(t reflect.Type) object {
	switch {
	case t == reflect.TypeFor[time.Time]():
		return object{"type": "string", "format": "date-time"}
	case t.Kind() == reflect.Pointer:
		return schemaOf(t.Elem())
	case t.Kind() == reflect.Slice:
		return object{"type": "array", "items": schemaOf(t.Elem())}
	case t.Kind() == reflect.Map:
		return object{"type": "object", "additionalProperties": schemaOf(t.Elem())}
	case t.Kind() == reflect.String:
		return object{"type": "string"}
	case t.Kind() == reflect.Bool:
		return object{"type": "boolean"}
	case t.Kind() == reflect.Int, t.Kind() == reflect.Int64:
		return object{"type": "integer"}
	}
	properties := object{}
	required := []string{}
	for f := range t.Fields() {
		name, optional, _ := strings.Cut(f.Tag.Get("json"), ",")
		properties[name] = schemaOf(f.Type)
		if optional == "" {
			required = append(required, name)
		}
	}
	if len(required) == 0 {
		return object{"type": "object", "properties": properties}
	}
	return object{"type": "object", "properties": properties, "required": required}
}
