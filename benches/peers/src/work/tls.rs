//! Loopback connections under rustls, with its default settings and a certificate made on the spot.

use std::error::Error;
use std::io;
use std::sync::{Arc, LazyLock};

use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::{PrivatePkcs8KeyDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

use crate::transport::Io;

pub type Stream = TlsStream<TcpStream>;

const HOST: &str = "localhost";

static ENDS: LazyLock<(TlsConnector, TlsAcceptor)> =
    LazyLock::new(|| configure().expect("rustls accepts a new certificate"));

#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds far faster than aws-lc"
)]
fn configure() -> Result<(TlsConnector, TlsAcceptor), Box<dyn Error>> {
    let rcgen::CertifiedKey { cert, signing_key } =
        rcgen::generate_simple_self_signed([HOST.into()])?;
    let mut roots = RootCertStore::empty();
    roots.add(cert.der().clone())?;
    let provider: Arc<CryptoProvider> = ring::default_provider().into();
    let client = ClientConfig::builder_with_provider(Arc::clone(&provider))
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    let key = PrivatePkcs8KeyDer::from(signing_key.serialize_der());
    let server = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(vec![cert.der().clone()], key.into())?;
    Ok((Arc::new(client).into(), Arc::new(server).into()))
}

impl Io for Stream {
    async fn pair(listener: &TcpListener) -> io::Result<[Self; 2]> {
        let [client, server] = TcpStream::pair(listener).await?;
        let (connector, acceptor) = &*ENDS;
        let host = ServerName::try_from(HOST).map_err(io::Error::other)?;
        let (client, server) =
            tokio::try_join!(connector.connect(host, client), acceptor.accept(server))?;
        Ok([client.into(), server.into()])
    }
}
