const root = document.querySelector("#api-docs");

/** Swagger UI would fill a form's optional fields with made-up values, which the service refuses. */
function withBlankForms(spec) {
  const operations = Object.values(spec.paths).flatMap(Object.values);
  for (const operation of operations) {
    const form = operation.requestBody?.content["multipart/form-data"];
    if (!form?.schema.$ref) continue;
    form.schema = structuredClone(spec.components.schemas[form.schema.$ref.split("/").pop()]);
    for (const field of Object.values(form.schema.properties)) {
      field.example ??= field.default ?? { array: [], object: {} }[field.type] ?? "";
    }
  }
  return spec;
}

function prepared(request) {
  if (request.body instanceof FormData) {
    for (const [name, value] of [...request.body]) if (value === "") request.body.delete(name);
  }
  // Lets someone who is logged in try a call without a token.
  if (!request.headers.Authorization) request.headers["X-CSRFToken"] = root.dataset.csrf;
  return request;
}

const response = await fetch(root.dataset.schema);
if (response.ok) {
  window.SwaggerUIBundle({
    domNode: root,
    spec: withBlankForms(await response.json()),
    deepLinking: true,
    // The default sends the document's address to a validator on the internet.
    validatorUrl: null,
    requestInterceptor: prepared,
  });
} else {
  root.textContent = `The API's description could not be loaded (status ${response.status}).`;
}
