const root = document.querySelector("#api-docs");

window.SwaggerUIBundle({
  domNode: root,
  url: root.dataset.schema,
  deepLinking: true,
  // The default sends the document's address to a validator on the internet.
  validatorUrl: null,
  // Lets someone who is logged in try a call without a token.
  requestInterceptor(request) {
    if (!request.headers.Authorization) request.headers["X-CSRFToken"] = root.dataset.csrf;
    return request;
  },
});
