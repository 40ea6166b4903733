// Tells the server this browser's time zone, in which it then shows times.
const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
if (zone) document.cookie = `idp_zone=${zone}; path=/; max-age=31536000; samesite=lax`;
