// Who is signed in. The key stays in this tab and never becomes a cookie, so a forged request has no authority.

const STORED_AS = "nowcaster-key";

export const session = {
  publicRead: document.documentElement.dataset.publicRead === "true",
  caller: null,

  get key() {
    return sessionStorage.getItem(STORED_AS);
  },

  get mayWrite() {
    return ["analyst", "admin"].includes(this.caller?.role);
  },

  signIn(key) {
    sessionStorage.setItem(STORED_AS, key);
    dispatchEvent(new Event("sessionchange"));
  },

  signOut() {
    sessionStorage.removeItem(STORED_AS);
    dispatchEvent(new Event("sessionchange"));
  },
};
