import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: [".cache/", "dist/"] },
  js.configs.recommended,
  { ignores: ["internal/ui/page/static/"], languageOptions: { globals: globals.node } },
  { files: ["internal/ui/page/static/*.js"], languageOptions: { globals: globals.browser } },
];
