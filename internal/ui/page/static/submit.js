// Posts the page's form, so that the buyer need not press its button.
document.forms[0].submit();
