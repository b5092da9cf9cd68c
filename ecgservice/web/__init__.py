"""The browser pages. They call the services and selectors, and keep no state of their own."""
