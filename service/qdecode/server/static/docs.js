import { authorization } from "./api.js";

SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#swagger",
  deepLinking: true,
  validatorUrl: null, // The default is a service on the internet.
  requestInterceptor(request) {
    request.headers = { ...authorization(), ...request.headers };
    return request;
  },
});
