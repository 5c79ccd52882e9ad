//! The API's description, made from the table of routes.

use serde_json::{Value, json};

use super::{
    asking::{JsonObject, Route, schema_of},
    infini_gram::GramRequest,
    routes::ROUTES,
};

fn as_json(schema: impl Into<Value>) -> Value {
    json!({ "application/json": { "schema": schema.into() } })
}

fn responses(reply: impl Into<Value>) -> Value {
    let mut all = json!({ "200": { "description": "The answer", "content": as_json(reply) } });
    for (status, meaning) in [
        ("400", "The request is malformed"),
        ("401", "The token is missing or wrong"),
        ("403", "The host or the origin is not this server's, or the server is read-only"),
        ("404", "There is no such key, document or tag"),
        ("409", "The text is not in the state that the request needs"),
        ("410", "That moment is no longer kept"),
        ("413", "The request or its reply is too large"),
        ("422", "An offset, a rank or a version lies outside the text"),
        ("503", "The server is busy, or the daemon does not answer"),
        ("504", "The query took too long"),
        ("default", "Another failure"),
    ] {
        all[status] = json!({ "description": meaning, "content": as_json(json!({ "$ref": "#/components/schemas/Error" })) });
    }
    all
}

fn operations(route: &Route) -> Value {
    let (name, summary, responses) = (route.name, route.description(), responses((route.reply)()));
    let body = json!({ "required": true, "content": as_json(route.request.clone()) });
    let mut all = json!({ "post": { "operationId": format!("post_{name}"), "summary": summary, "requestBody": body, "responses": responses } });
    let is_required = |name: &String| {
        route
            .request
            .get("required")
            .and_then(Value::as_array)
            .is_some_and(|all| all.iter().any(|it| it == name))
    };
    let parameter = |(name, schema): (&String, &Value)| json!({ "name": name, "in": "query", "required": is_required(name), "schema": schema });
    if !route.changes {
        let parameters = Vec::from_iter(route.parameters().map(parameter));
        all["get"] = json!({ "operationId": name, "summary": summary, "parameters": parameters, "responses": responses });
    }
    all
}

pub(super) fn description(is_writable: bool, has_token: bool) -> Value {
    let routes = ROUTES.iter().filter(|it| is_writable || !it.changes);
    let mut paths =
        JsonObject::from_iter(routes.map(|it| (format!("/api/{}", it.name), operations(it))));
    let body = json!({ "required": true, "content": as_json(schema_of::<GramRequest>()) });
    let responses = responses(json!({ "type": "object" }));
    let operation = json!({ "operationId": "infini_gram", "summary": "Answers as infini-gram's API does.", "requestBody": body, "responses": responses });
    paths.insert("/infini-gram".into(), json!({ "post": operation }));
    let text = json!({ "type": "string" });
    json!({
        "openapi": "3.1.0",
        "info": { "title": "suffixd", "version": env!("CARGO_PKG_VERSION"), "description": env!("CARGO_PKG_DESCRIPTION") },
        "paths": paths,
        "components": {
            "schemas": { "Error": { "type": "object", "required": ["error", "code"], "properties": { "error": text, "code": text } } },
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
        },
        "security": Vec::from_iter(has_token.then(|| json!({ "token": [] }))),
    })
}
