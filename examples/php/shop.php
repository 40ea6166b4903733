<?php
// A small shop whose authorization server is hosted by ucp-idp. See ../README.md for how to run it.
declare(strict_types=1);

require __DIR__ . '/ucp.php';

if (substr_count((string) getenv('UCP_SITE'), '/') !== 2 || !str_contains((string) getenv('UCP_ISSUER'), '/b/')) {
    error_log('UCP_SITE must be an origin with no final slash, and UCP_ISSUER the hosted issuer, which ends in /b/ and an id');
    respond(500, ['error' => 'The shop is not set up.']);
}

$path = explode('?', $_SERVER['REQUEST_URI'])[0];
$route = $_SERVER['REQUEST_METHOD'] . ' ' . $path;

// The files that `idp business kit` wrote.
if ($route === 'GET /.well-known/ucp' || $route === 'GET /.well-known/oauth-protected-resource') {
    $file = (getenv('UCP_KIT') ?: 'public') . $path;
    if (!is_file($file)) {
        error_log("$file is missing; check UCP_KIT");
        respond(500, ['error' => 'The shop is not set up.']);
    }
    header('Content-Type: application/json');
    header('Cache-Control: public, max-age=300');
    header('Access-Control-Allow-Origin: *');
    header('ETag: "' . md5_file($file) . '"');
    readfile($file);
    exit;
}

if ($route === 'POST /catalog/search') {
    respond(200, ['products' => [['id' => 'kite', 'title' => 'Kite']]]);
}

// This invents an order. A real shop looks it up among those of this customer.
if (preg_match('~^GET /orders/([\w-]+)$~', $route, $match)) {
    $buyer = require_buyer('dev.ucp.shopping.order:read');
    respond(200, ['id' => $match[1], 'customer' => $buyer['sub']]);
}

respond(404, ['error' => 'There is nothing here.']);
